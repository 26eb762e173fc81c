"""Frames and seeds to capacities, and their cuts to labels. Internal: see `segflow` for the public names."""

from segflow.errors import SegflowError
from segflow.trackers.base import Model, Options

MODELS = ("track", "boundary", "deep")


def create_model(options: Options) -> Model:
    """Build the model that `options` names. Imports wait until here, since they load numba or torch."""
    if options.model in ("track", "deep"):
        return _tracker(options)
    if options.model == "boundary":
        from segflow.trackers.boundary import Boundary

        return Boundary(options)
    raise SegflowError(f"unknown model {options.model!r}: choose from {', '.join(MODELS)}")


def _tracker(options: Options) -> Model:
    from segflow.trackers.choice import Chooser
    from segflow.trackers.crowd.tracker import CrowdTracker
    from segflow.trackers.track.follower import Follower
    from segflow.trackers.track.tracker import Tracker

    follower, describer = Follower(), None
    if options.model == "deep":
        from segflow.trackers.deep.parts import deep_parts

        sources, decoder, describer = deep_parts(options)
        follower = Follower(sources, decoder)
    return Chooser(Tracker(options, follower, describer), CrowdTracker(options, describer))
