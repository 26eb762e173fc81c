"""Puts `deep` together from its networks."""

from functools import lru_cache

from segflow.errors import SegflowError
from segflow.nn.weights import Weights, shipped
from segflow.trackers.base import Options
from segflow.trackers.deep.describer import PatchDescriber
from segflow.trackers.deep.guide import CUE_SCALES, CUE_WEIGHTS, SamGuide
from segflow.trackers.deep.loading import is_on_hub
from segflow.trackers.deep.network import load_network
from segflow.trackers.deep.sam import Sam, load_sam
from segflow.trackers.guides.correlation import Guide
from segflow.trackers.track.decoder import MaskDecoder, load_decoder

FINE_PIXELS = 80_000  # of the window; beside SAM 2, twice the usual size costs little


def deep_parts(options: Options, files: Weights = shipped) -> tuple[Guide, MaskDecoder, PatchDescriber]:
    """Without SAM 2, DINOv2 reads the marks alone, and objects are followed as in `track`."""
    network = load_network(options.weights, options.device)
    if options.sam == "none":
        return Guide(), load_decoder(files, "track"), PatchDescriber(network)
    sam = _sam(options.sam, options.device, is_on_hub(options.weights))
    decoder = load_decoder(files, "sam", CUE_WEIGHTS, CUE_SCALES)._replace(pixels=FINE_PIXELS)
    return SamGuide(sam), decoder, PatchDescriber(network, sam)


@lru_cache(maxsize=1)
def _sam(name: str, device: str, is_online: bool) -> Sam:
    """Whoever gives DINOv2 as a folder works offline, so the default SAM 2 is then not downloaded."""
    try:
        return load_sam(name, device, download=is_online or name != Options.sam)
    except SegflowError as error:
        raise SegflowError(f"{error}. --sam none runs a weaker model without SAM 2") from error
