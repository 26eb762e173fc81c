"""Scores the reading of strokes, boxes and clicks on one frame, beside OpenCV's `grabCut`.

    python -m benchmarks.accuracy.marks STILLS [CLIPS ...] [--models M ...]

STILLS holds folders with `picture.jpg`, the strokes `sparse.png` and `detailed.png`, and `truth.png`, where
255 is left out. CLIPS are as for `benchmarks.accuracy.clips`; their first frames are scored. A box is the
true one, widened by a twentieth on each side. Each click goes to the middle of the largest error.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import cv2
import numpy as np

from benchmarks.accuracy.clips import tile
from benchmarks.processes import OUT, show_table
from segflow.arrays import BACKGROUND, UNKNOWN, Labels, Rectangle
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.vision.regions import Mask
from training import person
from training.examples import Example, read_clip_frame, read_still

GOAL, MOST_CLICKS = 0.9, 20
GRABCUT_ROUNDS = 5
CLICKS = f"clicks to J {GOAL}"

Cutter = Callable[[Labels, Rectangle | None], Mask]


def cutter(name: str, example: Example) -> Cutter:
    if name == "grabCut":
        return lambda seeds, box: grabcut(example.frame, seeds, box)
    model = create_model(Options(model=name))
    return lambda seeds, box: (
        model.preview(example.frame, Prompt(seeds, {1: box} if box else {}, example.next_frames)).labels > 0
    )


def grabcut(frame: np.ndarray, seeds: Labels, box: Rectangle | None) -> Mask:
    """What is not marked starts as probably background, but for the inside of a box."""
    state = np.full(seeds.shape, cv2.GC_BGD if box else cv2.GC_PR_BGD, np.uint8)
    if box:
        state[max(box[1], 1) : box[3], max(box[0], 1) : box[2]] = cv2.GC_PR_FGD
    state[seeds == 1], state[seeds == BACKGROUND] = cv2.GC_FGD, cv2.GC_BGD
    cv2.setRNGSeed(0)
    cv2.grabCut(frame, state, None, None, None, GRABCUT_ROUNDS, cv2.GC_INIT_WITH_MASK)
    return (state & 1).view(bool)


def attempts(name: str, folder: Path, example: Example, void: Mask) -> Iterator[tuple[str, Mask, float]]:
    """Each kind of marks, with its mask and its figure."""
    cut, truth = cutter(name, example), example.truth

    def scored(seeds: Labels, box: Rectangle | None = None) -> tuple[Mask, float]:
        mask = cut(seeds, box) & ~void
        return mask, jaccard(mask, truth)

    is_still = (folder / "picture.jpg").exists()
    for kind in ("sparse", "detailed") if is_still else ():
        yield (
            f"{kind} strokes",
            *scored(open_seeds(folder / f"{kind}.png", open_frames(folder / "picture.jpg"))[0]),
        )
    seeds, mask = person.blank(truth.shape), np.zeros_like(truth)
    yield "a box", *scored(seeds, person.loose_box(truth))
    if name == "grabCut":  # it cannot start from a click
        return
    loop = person.loop_round(truth, np.random.default_rng(0))
    yield "a loop", *scored(np.where(loop & (person.depth_in(loop) <= 3), 1, UNKNOWN).astype(np.uint8))
    scores: list[float] = []
    while len(scores) < (MOST_CLICKS if is_still else 1) and max(scores, default=0) < GOAL:
        person.click(seeds, truth & ~mask, mask & ~truth)
        mask, j = scored(seeds)
        if not scores:
            yield "one click", mask, j
        scores.append(j)
    if is_still:
        yield CLICKS, mask, len(scores)
        yield "largest fall after a click", mask, -np.diff(scores).min(initial=0)


def score(name: str, root: Path) -> dict[str, list[float]]:
    figures, tiles = defaultdict(list), defaultdict(list)
    for folder in sorted(path.parent for path in root.glob("*/truth*")):
        if (folder / "picture.jpg").exists():
            example, void = read_still(folder)
        else:
            example = read_clip_frame(folder, 0)
            void = np.zeros_like(example.truth)
        for kind, mask, figure in attempts(name, folder, example, void):
            figures[kind].append(figure)
            tiles[kind].append(
                cv2.resize(tile(example.frame, mask, example.truth, f"{figure:.2f}"), (320, 220))
            )
    for kind, pictures in tiles.items():
        pictures += [np.zeros_like(pictures[0])] * (-len(pictures) % 5)
        sheet = np.vstack([np.hstack(pictures[n : n + 5]) for n in range(0, len(pictures), 5)])
        (OUT / "marks").mkdir(parents=True, exist_ok=True)
        cv2.imwrite(str(OUT / "marks" / f"{root.name}-{name}-{kind.replace(' ', '-')}.png"), sheet[..., ::-1])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument(
        "--models", nargs="+", choices=("grabCut", "track", "deep"), default=["grabCut", "track"]
    )
    arguments = parser.parse_args()
    rows = []
    for root in arguments.folders:
        columns = [score(name, root) for name in arguments.models]
        for kind in max(columns, key=len):
            rows.append([root.name, kind, *(f"{np.mean(c[kind]):.3f}" if kind in c else "" for c in columns)])
    show_table("marks", ["Pictures", "Marks", *arguments.models], rows)


if __name__ == "__main__":
    main()
