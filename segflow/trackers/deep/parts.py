"""Puts `deep` together from its networks."""

from functools import lru_cache

from segflow.errors import SegflowError
from segflow.nn.weights import Weights, shipped
from segflow.trackers.base import Options
from segflow.trackers.deep import weights
from segflow.trackers.deep.describer import PatchDescriber
from segflow.trackers.deep.loading import is_on_hub
from segflow.trackers.deep.network import load_network
from segflow.trackers.deep.outlines import SamOutlines
from segflow.trackers.deep.sam import Sam, load_sam
from segflow.trackers.deep.source import PatchVotes
from segflow.trackers.track.decoder import MaskDecoder, load_decoder
from segflow.trackers.track.sources import Source

FINE_PIXELS = 120_000  # beside SAM 2, a window of three times the usual size costs little


def deep_parts(
    options: Options, files: Weights = shipped
) -> tuple[list[Source], MaskDecoder, PatchDescriber]:
    """DINOv2 reads the marks. SAM 2 helps to follow the objects, or else DINOv2 does that too."""
    network = load_network(options.weights, options.device)
    if options.sam == "none":
        decoder = load_decoder(files, "dinov2", weights.CUE_WEIGHTS, weights.CUE_SCALES)
        return [PatchVotes(network)], decoder, PatchDescriber(network)
    sam = _sam(options.sam, options.device, is_on_hub(options.weights))
    decoder = load_decoder(files, "sam", weights.SAM_CUE_WEIGHTS, weights.SAM_CUE_SCALES)
    return [SamOutlines(sam)], decoder._replace(pixels=FINE_PIXELS), PatchDescriber(network)


@lru_cache(maxsize=1)
def _sam(name: str, device: str, is_online: bool) -> Sam:
    """Whoever gives DINOv2 as a folder works offline, so the default SAM 2 is then not downloaded."""
    try:
        return load_sam(name, device, download=is_online or name != Options.sam)
    except SegflowError as error:
        raise SegflowError(f"{error}. --sam none runs a weaker model without SAM 2") from error
