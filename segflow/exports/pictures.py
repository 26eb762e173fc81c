"""The kinds that are a PNG for each frame."""

from collections.abc import Iterator

from segflow.arrays import Frame, Labels
from segflow.exports.kinds import Look
from segflow.exports.material import File, Material, Tell, as_file, picked
from segflow.media.frames.plate import SourceFrame
from segflow.media.output import png
from segflow.media.output.draw import Region, draw_overlay, find_regions
from segflow.media.output.matte import Matter
from segflow.media.palette import Colors


def encode_picture(
    kind: str, source: SourceFrame, labels: Labels, regions: list[Region], look: Look, colors: Colors
) -> bytes:
    """One of the kinds that are written while frames are cut."""
    if kind == "masks":
        return png.encode(labels)
    if kind == "overlays":
        shown = [region for region in regions if not look.objects or region.object in look.objects]
        return png.encode_compactly(draw_overlay(source.shown(), shown, colors))
    plate, inside = source.plate(), picked(labels, look) > 0
    plate = plate if plate.space.profile else plate.standard()  # few programs read a video's codes in a PNG
    matte = Matter(look.feather, look.grow)(source.frame, inside, plate.colors)
    matte = matte if look.feather or look.grow else matte.keeping(inside)
    return png.encode(matte.within(plate.alpha).rgba(), profile=plate.space.profile)


def overlays(material: Material, look: Look, tell: Tell, spacing: int = 1) -> Iterator[Frame]:
    for source, labels in material.pairs(look, tell, range(0, len(material.frames), spacing)):
        yield draw_overlay(source.shown(), find_regions(labels), material.colors)


def matte_files(material: Material, look: Look, tell: Tell) -> Iterator[File]:
    matter = Matter(look.feather, look.grow)
    for position, (source, labels) in enumerate(material.pairs(look, tell)):
        alpha = matter(source.frame, labels > 0).within(source.plate().alpha).alpha
        yield as_file(f"mattes/{material.frames.name(position)}.png", png.encode(alpha, grey=True))
