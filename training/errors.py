"""Pictures with a wrong mask, and the strokes with which simulated people point at its errors."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from segflow.arrays import Labels
from segflow.nn.weights import Weights
from segflow.prompts.prompt import Prompt
from segflow.prompts.reader import Reader
from segflow.prompts.scene import Scene
from segflow.vision.logits import MAX_LOGITS, Logits
from segflow.vision.regions import Mask, overlap
from segflow.vision.window import Picture
from training import examples, footage, marks, person
from training.examples import Example, Rng
from training.recording import last_estimate, tracker_of

KINDS = {"tracked": 0.3, "marked": 0.28, "wilful": 0.22, "crossing": 0.08, "wired": 0.12}
LENGTH, WORST = 10, 3  # frames of a tracked run, and how many of them a person corrects
SMALLEST = 100  # pixels of an object


def wrong_masks(
    clips: Sequence[Path], stills: Sequence[Path], weights: Weights, rng: Rng
) -> Iterator[Example]:
    """Examples without end, each with `tracked` odds that differ from its truth."""
    while True:
        kind = rng.choice(list(KINDS), p=list(KINDS.values()))
        if kind == "tracked":
            found = _tracked(clips, stills, weights, rng)
        elif kind == "crossing":
            found = _confused([*clips, *stills], rng)
        elif np.count_nonzero((example := marks.any_example([*clips, *stills], [], rng)).truth) < SMALLEST:
            continue
        elif kind == "wired":
            found = [examples.wired(example, rng)]
        else:
            found = _marked(example, weights, rng) if kind == "marked" else _wilful(example, rng)
        yield from (one for one in found if np.count_nonzero(one.tracked > 0) >= SMALLEST)


def point_at_errors(seeds: Labels, mask: Mask, truth: Mask, rng: Rng) -> None:
    """Add one person's corrections: careful lines, sloppy ones, clicks, or scribbles that start outside."""
    manner = rng.choice(["careful", "sloppy", "clicks", "scribbles"], p=[0.55, 0.15, 0.15, 0.15])
    if manner == "careful":
        person.correct(seeds, mask, truth, rng.choice([3, 3, 3, 2, 5]), rng.choice([1, 2, 3, 3, 3]))
    elif manner == "sloppy":
        person.correct_sloppily(seeds, mask, truth, rng)
    count = rng.integers(1, 4) if manner in ("clicks", "scribbles") else 0
    for error, label in person.largest_errors(mask, truth, count):
        depth = person.depth_in(error)
        deep = np.argwhere(depth >= rng.uniform(0.4, 1) * depth.max())[:, ::-1]
        if manner == "clicks":
            seeds[person.draw(mask.shape, rng.choice(deep, 1), rng.integers(3, 8)) & (truth == label)] = label
        elif manner == "scribbles":
            points = rng.choice(deep, rng.integers(2, 5))
            points[0] += (rng.normal(0, 2, 2) * (depth.max() + 3)).astype(int)
            seeds[person.draw(mask.shape, points, rng.integers(3, 10)) & (truth == label)] = label


def _tracked(clips: Sequence[Path], stills: Sequence[Path], weights: Weights, rng: Rng) -> Iterator[Example]:
    """The worst frames of a short run."""
    if rng.random() < 0.75:
        clip = footage.altered(clips[rng.integers(len(clips))], LENGTH, rng)
    else:
        clip = footage.staged([*clips * 3, *stills], LENGTH, rng)
    (first, *frames), model, found = footage.hardened(clip, rng), tracker_of("track", weights), []
    if np.count_nonzero(first.truth) < footage.VISIBLE:
        return
    seeds = first.truth.astype(np.uint8)
    if rng.random() < 0.6:
        seeds = person.blank(seeds.shape)
        person.rough_strokes(seeds, first.truth, rng, thorough=rng.random() < 0.7)
    model.step(first.frame, Prompt(seeds))
    for time, example in enumerate(frames, 1):
        model.step(example.frame, None)
        if estimate := last_estimate(model):
            patch = Logits(estimate.aligned.window, estimate.odds).patch
            odds = patch.whole(example.truth.shape, -MAX_LOGITS).clip(-MAX_LOGITS, MAX_LOGITS)
            following = [later.frame for later in frames[time:][:3]]
            found.append(example._replace(tracked=odds, next_frames=following))
    for part in np.array_split(np.arange(len(found)), WORST) if len(found) >= WORST else ():
        yield min((found[n] for n in part), key=lambda one: overlap(one.tracked > 0, one.truth))


def _marked(example: Example, weights: Weights, rng: Rng) -> Iterator[Example]:
    """What first marks select."""
    hints = marks.first_marks(example.truth, True, None, rng, width=3).hints
    logits = Reader(Scene(Picture(example.frame), example.next_frames, None), weights).find(hints).logits
    yield example._replace(
        tracked=logits.patch.whole(example.truth.shape, -MAX_LOGITS).clip(-MAX_LOGITS, MAX_LOGITS)
    )


def _wilful(example: Example, rng: Rng) -> Iterator[Example]:
    """The mask and the person's wish differ by regions of one look, and only the marks tell who is right."""
    for sample in marks.graphs_from(example, 1, None, rng):
        tracked, truth = marks.flawed(sample, rng)
        yield Example(
            cv2.resize(example.frame, truth.shape[::-1], interpolation=cv2.INTER_AREA), truth, (), tracked
        )


def _confused(folders: Sequence[Path], rng: Rng) -> Iterator[Example]:
    """The mask holds other things than the person wants, of several that touch."""
    *_, (frame, ids, *_) = footage.crossing(folders, 3, rng)
    held, wanted = (np.isin(ids, rng.permutation(ids.max())[: rng.integers(1, 3)] + 1) for _ in "ab")
    sides = np.where(held, rng.uniform(3, 8), -rng.uniform(4, 8)).astype(np.float32)
    if (held != wanted).any():
        yield Example(frame, wanted, (), cv2.GaussianBlur(sides, (0, 0), rng.uniform(0.7, 2.5)))
