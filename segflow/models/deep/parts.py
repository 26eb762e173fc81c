"""Puts `deep` together from its networks."""

from functools import lru_cache

from segflow.errors import SegflowError
from segflow.models.base import Options
from segflow.models.deep import weights
from segflow.models.deep.describer import PatchDescriber
from segflow.models.deep.loading import is_on_hub
from segflow.models.deep.network import load_network
from segflow.models.deep.outlines import SamOutlines
from segflow.models.deep.sam import Sam, load_sam
from segflow.models.deep.source import PatchVotes
from segflow.models.track.follower import Follower
from segflow.models.track.judge import load_judge

FINE_PIXELS = 120_000  # beside SAM 2, a window of three times the usual size costs little


def deep_parts(options: Options) -> tuple[Follower, PatchDescriber]:
    """DINOv2 reads the marks. SAM 2 helps to follow the objects, or else DINOv2 does that too."""
    network = load_network(options.weights, options.device)
    if options.sam != "none":
        sam = _sam(options.sam, options.device, is_on_hub(options.weights))
        judge = load_judge("sam", weights.SAM_TRACKING, weights.SAM_SHOWN)
        follower = Follower([SamOutlines(sam)], judge._replace(pixels=FINE_PIXELS))
    else:
        follower = Follower([PatchVotes(network)], load_judge("deep", weights.TRACKING, weights.SHOWN))
    return follower, PatchDescriber(network)


@lru_cache(maxsize=1)
def _sam(name: str, device: str, is_online: bool) -> Sam:
    """Whoever gives DINOv2 as a folder works offline, so the default SAM 2 is then not downloaded."""
    try:
        return load_sam(name, device, download=is_online or name != Options.sam)
    except SegflowError as error:
        raise SegflowError(f"{error}. --sam none runs a weaker model without SAM 2") from error
