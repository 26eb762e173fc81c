"""The values that a source stores, in all its channels, whichever of them was tracked."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.frames.finding import find_source
from segflow.media.pictures import Picture


def own_values(frames: Frames) -> Iterator[NDArray[Any]]:
    """Each frame as (height, width, channels)."""
    sources, numbers = [frames.source], frames.numbers
    if isinstance(frames.part.channel, int):
        sources = []
        with suppress(SegflowError):  # past the last channel
            for channel in count():
                source = find_source(
                    frames.source.path, frames.ignored, replace(frames.part, channel=channel), numbers.step
                )
                list(source.pictures(numbers[:1]))
                sources.append(source)
    for pictures in zip(*(source.pictures(numbers) for source in sources), strict=True):
        yield np.dstack(list(map(_values, pictures)))


def _values(picture: Picture) -> NDArray[Any]:
    picture = picture.original() if picture.original else picture
    return picture.values if picture.palette is None else picture.colors()
