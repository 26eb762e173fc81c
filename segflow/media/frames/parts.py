"""Choosing one channel, slice and stage position of a stack, so that none of them is mixed into time."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError
from segflow.media.pictures import Pages, Picture
from segflow.media.pictures.color import ColorSpace
from segflow.media.pictures.decoding import CHANNEL, POSITION, SLICE, TIME, UNNAMED, Axes

ALL = "all"


@dataclass(frozen=True)
class Part:
    """The values of the options of these names."""

    channel: int | str | None = None  # or `ALL`
    slice: int | None = None
    position: int | None = None

    def given(self) -> dict[str, int | str]:
        return {name: value for name, value in vars(self).items() if value is not None}


def choose_planes(
    path: Path, pages: Pages, part: Part, step: int = 1, *, one_frame: bool = False
) -> tuple[NDArray[np.intp], Part]:
    """The planes of each frame, as (frames, channels), and what is left to choose within a plane.

    `step` is that of `--frames`. With `one_frame`, the file is one of a sequence.
    """
    given = part.given()
    position = _index(path, POSITION, len(pages.series), given.pop(POSITION, None)) if pages.series[1:] else 0
    axes = _named(pages.series[position].squeezed(), given, one_frame)
    if not part.given() and axes.names[0] == TIME and step % math.prod(axes.planes.shape[1:]) == 0:
        return axes.planes.reshape(-1, 1), part  # the step picks one of the planes that take turns
    if len(missing := [name for name in axes.names if name not in (TIME, *given)]) > 1:
        sizes = " and ".join(f"{axes.planes.shape[axes.names.index(name)]} {name}s" for name in missing)
        raise SegflowError(f"{path}: has {sizes}; choose with {' and '.join(f'--{n} N' for n in missing)}")
    wanted = tuple(
        np.s_[:] if name == TIME or given.get(name) == ALL else _index(path, name, size, given.get(name))
        for name, size in zip(axes.names, axes.planes.shape, strict=True)
    )
    kept = [name for name, index in zip(axes.names, wanted, strict=True) if isinstance(index, slice)]
    planes = np.moveaxis(axes.planes[wanted], kept.index(TIME), 0)
    settled = [*axes.names, *([POSITION] if pages.series[1:] else [])]
    return planes.reshape(len(planes), -1), replace(part, **{name: None for name in settled if name != TIME})


def read_planes(pages: Pages, planes: NDArray[np.intp]) -> Picture:
    pictures = [pages.read(int(plane)) for plane in planes]
    if len(pictures) == 1:
        return pictures[0]
    return Picture(np.dstack([picture.values for picture in pictures]), in_channels=True)


def choose_within(path: Path, picture: Picture, part: Part) -> Picture:
    """Apply what no axis of pages has settled. Red, green and blue are channels too."""
    for name in SLICE, POSITION:
        _index(path, name, 1, getattr(part, name) or 0)
    if part.channel is None:
        return picture
    values, picture = np.atleast_3d(picture.values), replace(picture, space=ColorSpace(), original=None)
    if part.channel == ALL:
        return replace(picture, in_channels=values.shape[2] > 1)
    chosen = values[..., _index(path, CHANNEL, values.shape[2], part.channel)]
    return replace(picture, values=np.ascontiguousarray(chosen), in_channels=False)


def _named(axes: Axes, given: dict[str, int | str], one_frame: bool) -> Axes:
    """Give a meaning to each axis, with just one for time.

    ImageJ calls the pages of any plain stack slices, so those are time unless something else is.
    """
    names = list(axes.names)
    spare = [name for name in (CHANNEL, SLICE, POSITION) if name not in names]
    spare.sort(key=lambda name: name not in given)
    if TIME not in names and not (one_frame and (given or len(names) > 1)):
        if UNNAMED in names:
            names[names.index(UNNAMED)] = TIME
        elif SLICE in names and SLICE not in given and not one_frame:
            names[names.index(SLICE)] = TIME
    names = [spare.pop(0) if name == UNNAMED and spare else name for name in names]
    return Axes(tuple(names), axes.planes) if TIME in names else Axes((TIME, *names), axes.planes[None])


def _index(path: Path, name: str, size: int, value: int | str | None) -> int:
    choices = f"0 to {size - 1}" + f", or {ALL}" * (name == CHANNEL)
    if value is None:
        raise SegflowError(f"{path}: has {size} {name}s; choose one with --{name} N, from {choices}")
    if int(value) >= size:
        has = f"only one {name}" if size == 1 else f"{name}s {choices}"
        raise SegflowError(f"{path}: --{name} is {value}, but it has {has}")
    return int(value)
