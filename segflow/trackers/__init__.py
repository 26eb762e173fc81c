"""Frames and seeds to capacities, and their cuts to labels. Internal: see `segflow` for the public names."""

from segflow.errors import SegflowError
from segflow.trackers.base import Model, Options

MODELS = ("track", "boundary", "deep")


def create_model(options: Options) -> Model:
    """Build the model that `options` names. Imports wait until here, since they load numba or torch."""
    options.check()
    if options.model in ("track", "deep"):
        return _tracker(options)
    if options.model == "boundary":
        from segflow.trackers.boundary import Boundary

        return Boundary(options)
    raise SegflowError(f"unknown model {options.model!r}: choose from {', '.join(MODELS)}")


def _tracker(options: Options) -> Model:
    from segflow.trackers.segmenter import Segmenter
    from segflow.trackers.track.follower import Follower

    if options.model == "track":
        return Segmenter(options)
    from segflow.trackers.deep.parts import deep_parts

    guide, decoder, describer = deep_parts(options)
    return Segmenter(options, Follower(guide, decoder), describer)
