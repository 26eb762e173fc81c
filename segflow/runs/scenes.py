"""Finds a run's scene cuts from the thumbnails in its journal, whichever way its frames were tracked."""

from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator

import numpy as np

from segflow.arrays import Frame
from segflow.runs.journal import Entry
from segflow.vision.shots import COLUMNS, ROWS, is_cut, thumbnail_of
from segflow.vision.window import Picture


def encoded_thumbnail(frame: Frame) -> str:
    """Its lightness, for an `Entry`."""
    return b64encode(thumbnail_of(Picture(frame))[..., 0].tobytes()).decode()


def with_cuts(entries: Iterable[Entry]) -> Iterator[tuple[Entry, bool]]:
    """Each entry, and whether a new shot begins on its frame."""
    last = None
    for entry in entries:
        pair = [one.thumbnail for one in (last, entry) if one and one.thumbnail]
        lights = [np.frombuffer(b64decode(one), np.uint8).reshape(ROWS, COLUMNS) for one in pair]
        yield (
            entry,
            bool(last and last.position + 1 == entry.position and len(lights) == 2 and is_cut(*lights)),
        )
        last = entry
