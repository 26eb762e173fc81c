"""Which plane of a TIFF file shows which time point, channel, slice and stage position."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.media.pictures.decoding import CHANNEL, POSITION, SLICE, TIME, UNNAMED, Axes

MISSING = -1
# tifffile's letters. Wavelengths, lifetimes and phases are chosen as channels; tiles and angles as positions.
_AXIS_OF = {"T": TIME, "Z": SLICE} | dict.fromkeys("CEHP", CHANNEL) | dict.fromkeys("RMAB", POSITION)


class Layout(NamedTuple):
    offsets: NDArray[np.int64]  # of each page's directory; `MISSING` where the file lacks one
    depth: int  # planes to a page
    packed: bool  # the planes lie one after another behind the only directory
    series: Sequence[Axes]  # several only for stage positions


def read_layout(tiff: Any) -> Layout:
    """`tiff` is an open `tifffile.TiffFile`."""
    first = tiff.pages.first
    if first.is_imagej or first.is_stk or first.is_shaped or tiff.pages.is_multipage or first.imagedepth > 1:
        described = [series for series in tiff.series if not series.keyframe.is_reduced]
        if described and described[0].kind not in ("generic", "uniform"):
            layout = _described(tiff, described)
            if len(layout.series) > 1 or len(layout.series[0].names) > 1 or not _ends_early(tiff):
                return layout
        elif (stated := _stated_by_imagej(tiff)) is not None:
            return stated
    offsets = _all_pages(tiff)
    planes = np.arange(len(offsets) * first.imagedepth)
    return Layout(offsets, first.imagedepth, False, [Axes((UNNAMED,), planes)])


def _all_pages(tiff: Any) -> NDArray[np.int64]:
    """Without thumbnails. A broken link counts as a page, which fails when it is read."""
    tiff.pages.useframes = False
    pages = (tiff.pages.get(index) for index in range(len(tiff.pages)))
    offsets = list(dict.fromkeys(page.offset for page in pages if not page.is_reduced))
    if not offsets:
        raise ValueError("it has no full-size page")
    return np.array(offsets + [MISSING] * _ends_early(tiff), np.int64)


def _ends_early(tiff: Any) -> bool:
    """Whether the last directory leads on to one that is not there. tifffile only logs that."""
    file, form = tiff.filehandle, tiff.tiff
    file.seek(tiff.pages.next_page_offset)
    link = file.read(form.offsetsize)
    return len(link) < form.offsetsize or struct.unpack(form.offsetformat, link)[0] > tiff.pages[-1].offset


def _stated_by_imagej(tiff: Any) -> Layout | None:
    """The layout of an ImageJ stack that is cut short, and that tifffile would take for plain pages."""
    stated = tiff.imagej_metadata or {}
    shape = [int(stated.get(key, 1)) for key in ("frames", "slices", "channels")]
    shape[0] = max(shape[0], int(stated.get("images", 1)) // (shape[1] * shape[2]))
    if not 1 < math.prod(shape) <= tiff.filehandle.size:
        return None
    offsets, planes = _all_pages(tiff), np.arange(math.prod(shape)).reshape(shape)
    packed = np.count_nonzero(offsets != MISSING) == 1
    return Layout(offsets, 1, bool(packed), [Axes((TIME, SLICE, CHANNEL), planes).squeezed()])


def _described(tiff: Any, all_series: Sequence[Any]) -> Layout:
    first = all_series[0]
    depth, packed = first.keyframe.imagedepth, first.is_truncated
    offsets: list[int] = []
    found = []
    for series in all_series[:1] if packed else all_series:
        names, shape = _outer_axes(series)
        planes = depth * len(offsets) + np.arange(math.prod(shape)).reshape(shape)
        # The pages that an OME data set keeps in other files belong to those files' clips.
        own = [page is not None and page.parent is tiff for page in ([series.keyframe] if packed else series)]
        pages = [series.keyframe] if packed else series
        offsets += [page.offset if is_own else MISSING for page, is_own in zip(pages, own, strict=True)]
        if any(own):
            axes = Axes(names, planes)
            elsewhere = series.is_multifile and len(own) == planes.size
            found.append((_where(axes, np.reshape(own, shape)) if elsewhere else axes).squeezed())
    if first.kind != "ome" or all(axes.planes.size == 1 for axes in found):
        found = _one_after_another(found)
    return Layout(np.array(offsets, np.int64), depth, packed, found)


def _outer_axes(series: Any) -> tuple[tuple[str, ...], list[int]]:
    """The axes of a series that are not those of one plane."""
    page = series.keyframe
    left = math.prod(series.shape) // (page.imagelength * page.imagewidth * page.samplesperpixel)
    names, shape = [], []
    for letter, size in zip(series.axes, series.shape, strict=True):
        if left > 1 and left % size == 0:
            name = _AXIS_OF.get(letter, UNNAMED)
            names.append(UNNAMED if name in names else name)
            shape.append(size)
            left //= size
    return tuple(names), shape


def _where(axes: Axes, wanted: NDArray[np.bool_]) -> Axes:
    return axes._replace(planes=axes.planes[np.ix_(*map(np.unique, np.nonzero(wanted)))])


def _one_after_another(parts: list[Axes]) -> list[Axes]:
    """A program that appends to a file makes a series of each frame, or of each batch of frames."""
    if len(parts) == 1:
        return parts
    timed = [
        part if part.names[:1] in ((TIME,), (UNNAMED,)) else Axes((TIME, *part.names), part.planes[None])
        for part in parts
    ]
    if len({(part.names[1:], part.planes.shape[1:]) for part in timed}) > 1:
        return parts
    return [Axes((TIME, *timed[0].names[1:]), np.concatenate([part.planes for part in timed]))]
