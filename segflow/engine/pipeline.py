"""What every way of cutting a clip needs: the prompt of a seeded frame, and a warm-up."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Protocol

import numpy as np

from segflow.arrays import BACKGROUND, UNKNOWN, Frame, Labels, has_unknown
from segflow.errors import SegflowError
from segflow.prompts.prompt import NEXT_FRAMES, SAMPLES, Prompt, Samples
from segflow.seeding import open_background, seeds_at
from segflow.trackers import create_model
from segflow.trackers.base import Options

Following = Callable[[int], Sequence[Frame]]
"""Gives the `Prompt.next_frames` of a position."""


class Clip(Protocol):
    """Frames that can be read from any position."""

    def __len__(self) -> int: ...

    def read(self, positions: range) -> Iterator[Frame]: ...


def next_frames(clip: Clip, position: int) -> list[Frame]:
    """The frames that a prompt on `position` brings along, in whichever direction the sweep goes."""
    found: list[Frame] = []
    left = range(len(clip))[position + 1 : position + 1 + NEXT_FRAMES]
    while left:
        with suppress(SegflowError):  # a damaged frame is left out, and reported when a sweep reaches it
            for frame in clip.read(left):
                found.append(frame)
                left = left[1:]
        left = left[1:]
    return found


def samples_of(clip: Clip) -> Iterator[Frame]:
    """Gives `Prompt.samples`."""
    with suppress(SegflowError):  # a damaged frame is reported when a sweep reaches it
        yield from clip.read(sampled(len(clip)))


def sampled(count: int) -> range:
    return range(0, count, math.ceil(count / SAMPLES))


def prompt_at(
    seeds: Mapping[int, Labels], position: int, following: Following, samples: Samples | None = None
) -> Prompt | None:
    """What a model is told of a frame. The API, runs and the painter all ask here, and so agree."""
    if position not in seeds:
        return None
    marked = seeds_at(seeds, position)
    labels, boxes = marked.labels, dict(sorted(marked.boxes.items()))
    if marked.is_whole_mask or marked.is_blank:
        return Prompt(labels, samples=samples)
    if not has_unknown(labels):
        labels = open_background(labels, list(boxes.values()))
    return Prompt(labels, boxes, following(position), marked.drawn_on, samples)


@cache
def warm_up(options: Options) -> None:
    """Cut a tiny clip, so that the kernels are loaded or compiled, and any weights fetched."""
    frame = np.random.default_rng(0).integers(0, 60, (64, 80, 3), np.uint8)
    frame[20:44, 28:52] += 150
    frames = [np.roll(frame, 2 * shift, axis=1) for shift in range(1 + NEXT_FRAMES)]
    seeds = np.full(frame.shape[:2], UNKNOWN, np.uint8)
    seeds[30:34, 32:48], seeds[:4] = 1, BACKGROUND
    model = create_model(replace(options, find=None, count=None))
    model.step(frames[0], Prompt(seeds, next_frames=frames[1:]))
    for frame in frames[1:3]:
        model.step(frame, None)
