"""OpenEXR and DPX, the frames of film work, through PyAV."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from segflow.errors import import_extra
from segflow.media.limits import MAX_PIXELS, too_many_pixels
from segflow.media.pictures.decoding import UNNAMED, Axes, Pages, Picture, reading, split_alpha
from segflow.media.pictures.transfer import to_srgb

CODECS = {b"\x76\x2f\x31\x01": "exr", b"SDPX": "dpx", b"XPDS": "dpx"}  # by a file's first bytes


class FilmPages(Pages):
    count = 1
    series = (Axes((UNNAMED,), np.arange(1)),)
    duration: float | None = None

    def __init__(self, path: Path, file: BinaryIO, codec: str) -> None:
        self._path, self._file, self.format = path, file, codec.upper()
        self._av = import_extra("av", "formats", f"{path}: reading {self.format}")

    def read(self, page: int) -> Picture:
        with reading(self._path):
            frame = self._decode()
            if self.format == "DPX" and frame.format.components[0].bits <= 8:
                return Picture(*split_alpha(frame.to_ndarray(format="rgba")))
            samples = frame.to_ndarray(format="rgba64le")
            values, alpha = split_alpha(samples, premultiplied=self.format == "EXR")
            if self.format == "DPX":
                return Picture(values, alpha)
            light = values / np.float32(65535)  # EXR's is linear, and 1 is white
            return Picture(to_srgb(light), alpha, original=lambda: Picture(to_srgb(light, np.uint16), alpha))

    def _decode(self) -> Any:
        decoder = self._av.CodecContext.create(self.format.lower(), "r")
        decoder.options = {"max_pixels": str(MAX_PIXELS)}
        self._file.seek(0)
        try:
            return [*decoder.decode(self._av.Packet(self._file.read())), *decoder.decode(None)][0]
        except self._av.ArgumentError as error:  # how FFmpeg refuses a size
            raise too_many_pixels(self._path, "its size") from error
        except self._av.error.PatchWelcomeError as error:
            raise NotImplementedError("save it as RGB, with ZIP or no compression") from error
