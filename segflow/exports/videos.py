"""The kinds that are one video."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from segflow.arrays import Frame, Pixels
from segflow.exports.kinds import Look
from segflow.exports.material import Material, Tell
from segflow.exports.pictures import overlays
from segflow.media.output.matte import Matter, blurred_background
from segflow.media.output.video import H264, PRORES, Playback, require_encoder, write_video
from segflow.media.pictures.color import ColorSpace
from segflow.media.pictures.intensity import over_white

FORMATS = {"video": H264, "cutout-video": PRORES, "composite": H264}


def check_encoders(kinds: Iterable[str], size: tuple[int, int]) -> None:
    for kind in filter(FORMATS.__contains__, kinds):
        require_encoder(size, kind, FORMATS[kind])


def write_kind(
    path: Path, kind: str, material: Material, look: Look, tell: Tell, warn: Callable[[str], None]
) -> None:
    frames, space = material.frames, ColorSpace()
    pictures: Iterable[Pixels]
    if kind == "cutout-video":
        (stated,) = frames.stream(range(1), lambda source: source.plate().space)
        space = space if stated.profile else stated  # a video can hold no ICC profile that editors read
        pictures = _cutouts(material, look, tell, space)
    else:
        pictures = (overlays if kind == "video" else _composites)(material, look, tell)
    playback = Playback.of(frames, material.fps, retimed=bool(material.record["options"].get("fps")))
    write_video(path, pictures, frames.size, playback, warn, FORMATS[kind], space)


def _cutouts(material: Material, look: Look, tell: Tell, space: ColorSpace) -> Iterator[Pixels]:
    matter = Matter(look.feather, look.grow)
    for source, labels in material.pairs(look, tell):
        plate = source.plate(to_watch=True)
        plate = plate if plate.space == space else plate.standard()
        yield matter(source.frame, labels > 0, plate.colors).within(plate.alpha).rgba()


def _composites(material: Material, look: Look, tell: Tell) -> Iterator[Frame]:
    matter, color = Matter(look.feather, look.grow), look.background
    plain = None if isinstance(color, str) else np.full((*material.frames.size[::-1], 3), color, np.uint8)
    for source, labels in material.pairs(look, tell):
        plate = source.plate(to_watch=True).standard().in_bytes()
        matte = matter(source.frame, labels > 0, plate.colors).within(plate.alpha)
        if plain is None:
            yield matte.over(
                blurred_background(over_white(np.asarray(plate.colors, np.uint8), plate.alpha), matte.alpha)
            )
        else:
            yield matte.over(plain)
