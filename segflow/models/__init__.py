"""Frames and seeds to capacities, and their cuts to labels. Internal: see `segflow` for the public names."""

from segflow.errors import SegflowError
from segflow.models.base import Model, Options

MODELS = ("track", "boundary", "deep")


def create_model(options: Options) -> Model:
    """Build the model that `options` names. Imports wait until here, since they load numba or torch."""
    if options.model == "track":
        from segflow.models.track.tracker import Tracker

        return Tracker(options)
    if options.model == "deep":
        from segflow.models.deep.describer import PatchDescriber
        from segflow.models.deep.network import load_network
        from segflow.models.deep.source import PatchVotes
        from segflow.models.track.follower import Follower
        from segflow.models.track.tracker import Tracker

        network = load_network(options.weights, options.device)
        return Tracker(options, Follower([PatchVotes(network)]), PatchDescriber(network))
    if options.model == "boundary":
        from segflow.models.boundary import Boundary

        return Boundary(options)
    raise SegflowError(f"unknown model {options.model!r}: choose from {', '.join(MODELS)}")
