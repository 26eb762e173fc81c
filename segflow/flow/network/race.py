"""Cold solves, and the race against them that bounds what a wrong prediction costs.

Nobody knows beforehand what a cold solve would cost. So a warm one that has used up its allowance pauses,
and a cold one gets half as much work as the warm one has had. If that is enough, its answer stands.
If not, the warm one goes on until it has had four times as much, and so on.
"""

from contextlib import suppress

from segflow.flow.network import phases
from segflow.flow.network.graph import Network
from segflow.flow.network.own_cut import solve_from_own_cut, suits_own_cut
from segflow.flow.network.pseudoflow import PseudoFlow
from segflow.flow.network.work import Work, timed

_FREE_PASSES = 20  # over the residual graph, before the first pause. From the last frame's cut, 12 do.
_LEAST_SCANS = 200_000  # about a millisecond, which is not worth a race
_GROWTH, _COLD_SHARE = 4, 0.5


class Overtaken(Exception):
    """A cold solve has finished first."""

    def __init__(self, flow: PseudoFlow, work: dict[str, Work]) -> None:
        self.flow, self.work = flow, work


class _OutOfWork(Exception):
    pass


def solve_cold(network: Network, most_scans: float = float("inf")) -> tuple[PseudoFlow, dict[str, Work]]:
    def spend(scans: int) -> None:
        nonlocal most_scans
        if (most_scans := most_scans - scans) < 0:
            raise _OutOfWork

    with timed() as loading:
        flow = PseudoFlow(network)
    flow._spend = spend
    work = solve_from_own_cut(flow) if suits_own_cut(flow) else phases.push_relabel(flow)
    flow._spend = None
    return flow, {"load": loading, "push_relabel": work}


class Race:
    """A warm solve tells it what it has spent, and may get `Overtaken` in return."""

    def __init__(self, network: Network) -> None:
        self._network, self.scans = network, 0
        self._pause = max(_FREE_PASSES * (2 * network.arcs + network.nodes), _LEAST_SCANS)

    def __call__(self, scans: int) -> None:
        self.scans += scans
        if self.scans > self._pause:
            self._pause = _GROWTH * self.scans
            with suppress(_OutOfWork):
                raise Overtaken(*solve_cold(self._network, _COLD_SHARE * self.scans))
