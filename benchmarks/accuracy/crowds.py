"""Many objects at once: J for each object of the first mask, on the frames where it exists.

    python -m benchmarks.accuracy.crowds [FOLDER] [--model M] [--clips NAME ...] [--crossings CLIPS]

FOLDER holds clips, each with `frames/` and `truth/`. Rendered cells are scored too: see `examples.cells`.
"Still" is the score of leaving the first mask in place.
With CLIPS, as for `benchmarks.accuracy.clips`, their objects are pasted over one another.
"""

import argparse
from itertools import islice
from pathlib import Path
from time import perf_counter

import numpy as np
from PIL import Image

import segflow
from benchmarks.processes import show_table
from examples.cells import CULTURES, render_cells
from training import footage

SIZE, FRAMES, SEEDS = (512, 512), 40, (0, 1)  # of the rendered clips
CROSSINGS, LENGTH, VISIBLE = 30, 22, 300  # scenes, their frames, and the pixels of each object at first


def object_scores(masks, truths):
    """The mean J of each object of the first true mask, after the first frame."""
    count, scores = int(truths[0].max()) + 1, []
    for mask, truth in zip(masks[1:], truths[1:], strict=True):
        found, true, both = (
            np.bincount(ids.ravel(), minlength=count)[:count] for ids in (mask, truth, mask[mask == truth])
        )
        scores.append(np.ma.masked_where(true == 0, both / np.maximum(found + true - both, 1)))
    return np.ma.array(scores).mean(axis=0)[np.unique(truths[0])[1:]].compressed()


def read_clip(folder):
    frames = [np.array(Image.open(path)) for path in sorted((folder / "frames").iterdir())]
    if frames[0].dtype != np.uint8:
        low, high = np.min(frames), np.max(frames)
        frames = [np.rint((frame - low) * (255 / (high - low))).astype(np.uint8) for frame in frames]
    return frames, [np.array(Image.open(path)) for path in sorted((folder / "truth").iterdir())]


def clips(folder, names):
    for truth in sorted(folder.glob("*/truth")) if folder else ():
        if not names or truth.parent.name in names:
            yield truth.parent.name, *read_clip(truth.parent)
    for name, culture in CULTURES.items():
        for seed in SEEDS if not names or name in names else ():
            yield f"{name} {seed}", *render_cells(culture, SIZE, FRAMES, seed)


def crossings(folder):
    """Scenes in which two or three objects cross, and all can be seen at first."""
    rng, folders = np.random.default_rng(15), sorted(path.parent for path in folder.glob("*/truth"))
    while True:
        frames, truths, *_ = zip(*footage.crossing(folders, LENGTH, rng), strict=True)
        if np.bincount(truths[0].ravel(), minlength=max(3, np.max(truths) + 1)).min() >= VISIBLE:
            yield frames, truths


def by_root(result):
    """The mask in which a daughter has the id of her first ancestor."""
    roots = np.arange(int(result.labels.max()) + 1, dtype=result.labels.dtype)
    for one in result.objects:
        roots[one.object : one.object + 1] = one.root
    return roots[result.labels]


def follow(frames, first, model="track"):
    """The masks, and the mean milliseconds for a frame after the first two, which load the kernels."""
    masks, times = [], []
    for result in segflow.segment(
        frames, first.astype(np.uint8) if first.max() < 255 else first, model=model
    ):
        times.append(perf_counter())
        masks.append(by_root(result))
    return masks, 1000 * np.diff(times[1:]).mean()


def score(scenes, model):
    """A row of the table, over all the objects of some scenes."""
    scores, still, times = [], [], []
    for frames, truths in scenes:
        masks, milliseconds = follow(frames, truths[0], model)
        scores.extend(object_scores(masks, truths))
        still.extend(object_scores([truths[0]] * len(truths), truths))
        times.append(milliseconds)
    return [str(len(scores)), f"{np.mean(scores):.3f}", f"{np.mean(still):.3f}", f"{np.mean(times):.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--model", default="track")
    parser.add_argument("--clips", nargs="+", help="default: all")
    parser.add_argument("--crossings", type=Path, metavar="CLIPS")
    arguments, rows = parser.parse_args(), []
    for name, frames, truths in clips(arguments.folder, arguments.clips):
        rows.append([name, *score([(frames, truths)], arguments.model)])
    if arguments.crossings:
        rows.append(["crossings", *score(islice(crossings(arguments.crossings), CROSSINGS), arguments.model)])
    show_table("crowds", ["Clip", "Objects", "J", "Still", "ms a frame"], rows)


if __name__ == "__main__":
    main()
