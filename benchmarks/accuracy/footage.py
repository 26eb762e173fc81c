"""Scores models and their peers on long, ordinary footage, and draws a contact sheet of each run.

    python -m benchmarks.accuracy.footage FOLDER [--models M ...] [--altered KIND ...] [--clips NAME ...]

FOLDER holds clips, each with `clip.mp4`, and `boxes.csv` or `truth/`. A clip with boxes starts from its first
box, and scores F. One with masks starts from the first that has half the median area, and scores J.
"""

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from time import process_time
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.accuracy.altered import ALTERATIONS, Footage, read_footage
from benchmarks.accuracy.clips import tile
from benchmarks.accuracy.peers import PEERS
from benchmarks.processes import OUT, show_table
from segflow import segment
from segflow.scoring.metrics import jaccard
from segflow.vision.regions import Mask
from segflow.vision.window import box_of

MIN_HIT_IOU = 0.25  # of the box round the whole mask, with the true one
MIN_ISLAND_GAP = 0.25  # object sizes between a piece and the largest one
TILES, COLUMNS = 24, 6


class Score(NamedTuple):
    boxed: bool
    value: float  # F or J
    wrong: int  # frames: no hit, or a mask where the object is out of sight
    unflagged: int  # of those
    false_alarms: int  # other frames that are doubtful
    islands: int  # frames with a piece that lies apart
    frames: int
    ms: float  # of CPU time, for each frame of the clip


def filled_box(mask: Mask) -> Mask:
    left, top, right, bottom = box_of(mask).astype(int)
    box = np.zeros_like(mask)
    box[top:bottom, left:right] = True
    return box


def has_island(mask: Mask) -> bool:
    left, top, right, bottom = box_of(mask).astype(int)
    if not (part := mask[top:bottom, left:right].astype(np.uint8)).any():
        return False
    reach = 1 + int(MIN_ISLAND_GAP * np.count_nonzero(part) ** 0.5)
    return cv2.connectedComponents(cv2.dilate(part, np.ones((reach, reach), np.uint8)))[0] > 2


def follow(model: str, clip: Footage) -> Iterator[tuple[Mask | None, bool]]:
    """Each frame's mask, if the model gives one, and whether it is doubtful."""
    first = clip.truths[0]
    if model in PEERS:
        return ((mask, False) for mask in PEERS[model](clip.frames, first, clip.boxed))
    seeds = {"boxes": [box_of(first)]} if clip.boxed else {"seeds": first}
    return ((one.labels > 0, one.objects[0].doubtful) for one in segment(clip.frames, model=model, **seeds))


def score_run(model: str, kind: str, folder: Path, other: Path) -> Score:
    clip = read_footage(folder)
    clip = ALTERATIONS[kind](clip, read_footage(other) if kind == "cut" else clip)
    areas = np.array([np.count_nonzero(truth) for truth in clip.truths])
    start = int(np.argmax(areas > 0 if clip.boxed else areas >= np.median(areas[areas > 0]) / 2))
    clip = clip._replace(frames=clip.frames[start:], truths=clip.truths[start:])
    rows, tiles, seconds, started = [], [], 0.0, process_time()
    for position, (mask, doubtful) in enumerate(follow(model, clip)):
        seconds += process_time() - started
        if mask is not None:
            truth = clip.truths[position]
            right = jaccard(filled_box(mask), filled_box(truth)) >= MIN_HIT_IOU
            rows.append([jaccard(mask, truth), right, mask.any(), truth.any(), doubtful, has_island(mask)])
            if position >= len(tiles) * (len(clip.frames) - 1) / (TILES - 1):
                caption = f"{start + position}{' wrong' * (not right)}{' doubtful' * doubtful}"
                tiles.append(tile(clip.frames[position], mask, truth, caption))
        started = process_time()
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % COLUMNS)
    sheet = OUT / f"footage-{model}" / f"{folder.name}-{kind}.png"
    sheet.parent.mkdir(parents=True, exist_ok=True)
    lines = [np.hstack(tiles[n : n + COLUMNS]) for n in range(0, len(tiles), COLUMNS)]
    cv2.imwrite(str(sheet), np.vstack(lines)[..., ::-1])
    j, (right, masked, shown, doubtful, islands) = np.array(rows)[1:, 0], np.array(rows)[1:, 1:].T > 0
    value = 2 * (right & shown).sum() / (masked.sum() + shown.sum()) if clip.boxed else j.mean()
    counts = (int(flags.sum()) for flags in (~right, ~right & ~doubtful, right & doubtful, islands))
    return Score(clip.boxed, value, *counts, len(j), 1000 * seconds / len(clip.frames))


def row_of(name: str, scores: list[Score]) -> list[str]:
    wrong, unflagged, alarms, islands, frames = np.sum([score[2:7] for score in scores], axis=0)
    value, ms = np.mean([(score.value, score.ms) for score in scores], axis=0)
    shares = (f"{count / frames:.0%}" for count in (alarms, islands))
    return [name, f"{'JF'[scores[0].boxed]} {value:.3f}", f"{unflagged} of {wrong}", *shares, f"{ms:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", nargs="+", choices=["track", "deep", *PEERS], default=["track"])
    parser.add_argument("--altered", nargs="+", choices=ALTERATIONS, default=["plain"])
    parser.add_argument("--clips", nargs="+", help="default: all")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    every = [
        path.parent for name in ("boxes.csv", "truth") for path in sorted(arguments.folder.glob(f"*/{name}"))
    ]
    others = dict(zip(every, every[2:] + every[:2], strict=True))
    clips = [clip for clip in every if not arguments.clips or clip.name in arguments.clips]
    if not clips:
        parser.error(f"no clip with boxes.csv or truth/ in {arguments.folder}")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        jobs = {
            (model, kind): {
                clip.name: pool.submit(score_run, model, kind, clip, others[clip]) for clip in clips
            }
            for model, kind in product(arguments.models, arguments.altered)
        }
        for (model, kind), runs in jobs.items():
            scores = {name: run.result() for name, run in runs.items()}
            rows = [row_of(name, [score]) for name, score in scores.items()]
            for boxed in True, False:
                if group := [score for score in scores.values() if score.boxed == boxed]:
                    rows.append(row_of("From a box" if boxed else "From a mask", group))
            columns = ["Score", "Wrong, not flagged", "Right, flagged", "With islands", "CPU ms a frame"]
            show_table(f"footage-{model}-{kind}", [f"{model}, {kind}", *columns], rows)


if __name__ == "__main__":
    main()
