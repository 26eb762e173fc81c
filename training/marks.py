"""Superpixel graphs with true masks, and the marks that a simulated person gives on them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import BACKGROUND, Labels
from segflow.prompts.graph_network import Hints
from segflow.prompts.scene import Describer, Scene
from segflow.prompts.superpixel_graph import SuperpixelGraph, build_graph
from segflow.vision.regions import FloatMap, Mask, distance_to
from segflow.vision.superpixels import cheapest_paths, neighbours
from segflow.vision.window import Box, Picture, box_of, widen
from training import examples, person
from training.examples import Example, Rng

KINDS = {"still": 0.27, "clip": 0.25, "tracked": 0.16, "collage": 0.22, "drawing": 0.1}


class LabelledGraph(NamedTuple):
    graph: SuperpixelGraph
    truth: Mask  # in window pixels
    whole: bool  # the window holds all of the object
    tracked: FloatMap | None


class Attempt(NamedTuple):
    """A person's marks so far, in window pixels."""

    seeds: Labels
    enclosure: Mask | None = None
    tracked: FloatMap | None = None

    @property
    def hints(self) -> Hints:
        return Hints(self.seeds == 1, self.seeds == BACKGROUND, self.enclosure, self.tracked)


def any_example(folders: Sequence[Path], tracked: Sequence[tuple], rng: Rng) -> Example:
    """`tracked` holds a clip, a position, and the tracker's log-odds there as a patch."""
    shares = np.array([share * (kind != "tracked" or len(tracked) > 0) for kind, share in KINDS.items()])
    kind = rng.choice(list(KINDS), p=shares / shares.sum())
    if kind in ("collage", "drawing"):
        return examples.snapshot(
            examples.collage(folders, rng) if kind == "collage" else examples.drawing(rng), rng
        )
    if kind == "tracked":
        clip, position, odds = tracked[rng.integers(len(tracked))]
        example = examples.read_clip_frame(clip, position)
        example = example._replace(tracked=odds.whole(example.truth.shape, -8).astype(np.float32))
    else:
        fitting = [folder for folder in folders if (folder / "frames").exists() == (kind == "clip")]
        example = examples.real(fitting[rng.integers(len(fitting))], rng)
    if rng.random() < 0.35:
        example = example._replace(next_frames=())
    return examples.reframed(examples.recoloured(example, rng) if rng.random() < 0.6 else example, rng)


def graphs_from(
    example: Example, windows: int, describer: Describer | None, rng: Rng
) -> Iterator[LabelledGraph]:
    if np.count_nonzero(example.truth) < 30:
        return
    scene = Scene(Picture(example.frame), example.next_frames, describer)
    for turn in range(windows):
        graph = build_graph(
            scene, scene.box if turn == 0 and example.tracked is None else _view(example, rng)
        )
        window = graph.window
        part = example.truth[window.slices]
        truth = window.shrink(part.astype(np.float32)) > 0.5
        tracked = None if example.tracked is None else window.shrink(example.tracked[window.slices])
        if 12 < np.count_nonzero(truth) < 0.9 * truth.size:
            yield LabelledGraph(graph, truth, part.sum() == example.truth.sum(), tracked)


def _view(example: Example, rng: Rng) -> Box:
    """A window as the reader would choose it from a rough estimate, or round an error."""
    if example.tracked is not None:
        errors = person.largest_errors(example.tracked > 0, example.truth)
        if errors and rng.random() < 0.65:
            margin = rng.uniform(0.25, 0.7) * np.count_nonzero(example.truth) ** 0.5
            return widen(box_of(errors[rng.integers(len(errors))][0]), margin + 8)
    box = box_of(example.truth)
    sides = np.tile(box[2:] - box[:2], 2) * [-1, -1, 1, 1]
    slips = rng.uniform(-0.45, 0.6, 4) if rng.random() < 0.35 else rng.normal(0, 0.05, 4)
    return widen(box + sides * slips, rng.uniform(0.18, 0.6) * abs(sides[0] * sides[1]) ** 0.5 + 6)


def first_marks(truth: Mask, whole: bool, tracked: FloatMap | None, rng: Rng, width: int = 2) -> Attempt:
    seeds = person.blank(truth.shape)
    if tracked is not None:
        return further_marks(Attempt(seeds, None, tracked), tracked > 0, truth, rng, width)
    close = whole and np.prod(cv2.boundingRect(truth.view(np.uint8))[2:]) > 0.12 * truth.size
    kind = rng.choice(["box", "loop"], p=[0.75, 0.25]) if close and rng.random() < 0.33 else None
    kind = kind or rng.choice(
        ["middle", "click", "rough", "thorough", "trimap", "ridges"], p=[0.33, 0.1, 0.28, 0.21, 0.03, 0.05]
    )
    if kind == "trimap":
        band = rng.uniform(0.1, 0.8, 2) * person.depth_in(truth).max()
        seeds[person.depth_in(truth) > band[0]], seeds[distance_to(truth) > band[1] + 1] = 1, BACKGROUND
    if kind == "ridges":
        seeds = ridges(truth, rng)
    if kind == "box":
        slack = rng.normal(0.05, 0.02, 4).clip(0) if rng.random() < 0.65 else rng.uniform(-0.02, 0.25, 4)
        left, top, right, bottom = person.loose_box(truth, slack)
        enclosure = np.zeros_like(truth)
        enclosure[top:bottom, left:right] = True
        return Attempt(seeds, enclosure)
    if kind == "loop":
        return Attempt(seeds, person.loop_round(truth, rng))
    if kind in ("rough", "thorough"):
        person.rough_strokes(seeds, truth, rng, kind == "thorough")
    if not (seeds == 1).any():
        depth = person.depth_in(truth)
        y, x = np.unravel_index(rng.choice(np.flatnonzero(depth >= 0.3 * depth.max())), truth.shape)
        cv2.circle(seeds, (int(x), int(y)) if kind == "click" else person.middle(truth), width - 1, 1, -1)
    return Attempt(seeds)


def ridges(truth: Mask, rng: Rng) -> Labels:
    """Strokes along the middle of the object and of the background."""
    seeds = person.blank(truth.shape)
    for label in 1, BACKGROUND:
        depth = person.depth_in(truth == label)
        ridge = cv2.Laplacian(cv2.blur(depth, (5, 5)), cv2.CV_32F) < -0.2
        seeds[ridge & (depth > rng.uniform(0.15, 0.4) * depth.max())] = label
    return seeds


def flawed(sample: LabelledGraph, rng: Rng) -> tuple[FloatMap, Mask]:
    """A tracker's log-odds, and the mask that the person wants instead.

    Besides real errors, the two differ by regions of one look. As often as not the region is the person's
    wish, and the tracker has the natural object, so that only the marks can tell which is which.
    """
    truth, field = sample.truth.copy(), sample.tracked
    if field is not None and rng.random() < 0.7:
        return field, truth
    if field is None:
        noise = cv2.resize(
            rng.standard_normal((12, 12), np.float32), truth.shape[::-1], interpolation=cv2.INTER_CUBIC
        )
        field = cv2.GaussianBlur(
            np.where(truth, np.float32(11), np.float32(-11)), (0, 0), rng.uniform(0.7, 3)
        )
        field += rng.uniform(0, 3) * noise
    field = field.copy()
    for _ in range(rng.integers(1, 4)):
        within = rng.random() < 0.55
        region = _region(sample, within, rng)
        if rng.random() < 0.6 and (truth & ~region).sum() > 0.3 * sample.truth.sum():
            truth[region] = not within
        else:
            field[region] = rng.uniform(3, 11) * (-1 if within else 1)
    return cv2.blur(field, (3, 3)).clip(-8, 8), truth


def wilful(sample: LabelledGraph, rng: Rng) -> tuple[Attempt, Mask]:
    """The marks and the mask of a person who wants less than the natural object, or more."""
    within = rng.random() < 0.8
    region = _region(sample, within, rng)
    truth = region if within and region.any() and rng.random() < 0.35 else sample.truth ^ region
    truth = truth if truth.sum() > 12 else sample.truth
    return further_marks(first_marks(truth, sample.whole, None, rng), sample.truth, truth, rng), truth


def _region(sample: LabelledGraph, within: bool, rng: Rng) -> Mask:
    """A region on one side of the outline, grown from it as far as one of the stronger edges."""
    graph = sample.graph
    inside, links = graph.means(sample.truth)[:, 0] > 0.5, neighbours(*graph.shape)
    looks = ((graph.embeddings[0][links] - graph.embeddings[0][:, None]) ** 2).sum(axis=2)
    side, best, strongest = inside == within, np.zeros_like(inside), 0.0
    beside = np.flatnonzero(side & (inside[links] != inside[:, None]).any(axis=1))
    for start in rng.choice(beside, 3) if len(beside) else ():
        starts = np.where(np.arange(len(links)) == start, 0, 1e3)[None]
        ways = cheapest_paths(links, looks + 0.02, starts, 1e3 * ~side[None])[0][0]
        for region in ways < np.exp(rng.uniform(-1.5, 1.8, (3, 1))):
            if 0.03 * inside.sum() < region.sum() < 0.7 * inside.sum():
                crossing = (region[:, None] & (side & ~region)[links]).astype(np.float32)
                strength = (crossing * np.minimum(looks, 4) ** 0.5).sum() / (crossing.sum() + 4)
                best, strongest = (region, strength) if strength > strongest else (best, strongest)
    return best[graph.owners] & (sample.truth == within)


def further_marks(attempt: Attempt, mask: Mask, truth: Mask, rng: Rng, width: int = 2) -> Attempt:
    """Answer the errors of `mask` with clicks or strokes."""
    seeds, luck = attempt.seeds.copy(), rng.random() - 0.6 * (attempt.tracked is not None)
    if luck < -0.45:
        person.correct_sloppily(seeds, mask, truth, rng, width)
    elif luck < 0.25:
        person.correct(seeds, mask, truth, width, rng.integers(1, 4))
    else:
        left = (mask != truth).view(np.uint8)
        for _ in range(rng.choice([1, 1, 2, 3])):
            before = seeds.copy()
            person.click(seeds, truth & (left > 0), ~truth & (left > 0), width - 1)
            left[cv2.dilate((seeds != before).view(np.uint8), np.ones((25, 25), np.uint8)) > 0] = 0
    return attempt._replace(seeds=seeds)
