"""Identity: the share of true points within 3 pixels of the mask of the object that they began on.

    python -m benchmarks.accuracy.animals [FOOTAGE] [--clips NAME ...]

FOOTAGE holds folders with `clip.mp4` and `points.csv`. Rendered fish are scored too: see `examples.animals`.
"""

import argparse
from pathlib import Path

import numpy as np

import segflow
from benchmarks.processes import show_table
from examples.animals import render_fish
from segflow.media.frames import open_frames

REACH = 3  # pixels
SIZE, FISH, FRAMES, SEEDS = (520, 340), 10, 200, range(10, 14)  # of the rendered clips


def near(mask, x, y):
    """The objects within reach, nearest first."""
    top, left = max(round(y) - REACH, 0), max(round(x) - REACH, 0)
    rows, columns = np.nonzero(window := mask[top : round(y) + REACH + 1, left : round(x) + REACH + 1])
    gaps = np.hypot(rows + top - y, columns + left - x)
    return window[rows, columns][gaps.argsort()][: (gaps <= REACH).sum()].tolist()


def hits(masks, points):
    """`points` has rows of frame, animal, x and y, in frame order."""
    began, found = {}, []
    for frame, mask in enumerate(masks):
        for _, animal, x, y in points[points[:, 0] == frame]:
            objects = near(mask, x, y)
            found.append(began.setdefault(animal, objects[0] if objects else None) in objects)
    return np.array(found)


def rendered(*arguments, **options):
    """Frames and points. A fish whose middle another hides has no point."""
    frames, points = [], []
    for time, (frame, truth, places) in enumerate(render_fish(*arguments, **options)):
        frames.append(frame)
        points += [
            (time, i, at.real, at.imag)
            for i, at in enumerate(places, 1)
            if {*near(truth, at.real, at.imag)} == {i}
        ]
    return frames, np.array(points)


def clips(footage, names):
    for path in sorted(footage.glob("*/points.csv")) if footage else ():
        if not names or path.parent.name in names:
            frames, points = (
                open_frames(path.with_name("clip.mp4")),
                np.loadtxt(path, delimiter=",", skiprows=1),
            )
            yield (
                path.parent.name,
                list(frames.read(range(len(frames)))),
                points[points[:, 0].argsort(kind="stable")],
            )
    for seed in SEEDS if not names or "fish" in names else ():
        yield f"fish {seed}", *rendered(SIZE, FISH, FRAMES, seed=seed, resting=0.9 * FRAMES)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("footage", nargs="?", type=Path)
    parser.add_argument("--clips", nargs="+", help="default: all")
    parser.add_argument("--only", default="", help="a part of the columns' names")
    arguments, rows, columns = parser.parse_args(), [], []
    for name, frames, points in clips(arguments.footage, arguments.clips):
        clicks = points[points[:, 0] == 0, 2:]
        ways = {
            "--find moving": {"find": "moving"},
            "moving, with --count": {"find": "moving", "count": len(clicks)},
            "A click on each": {"points": clicks},
        }
        rows.append([name, str(len(clicks))])
        for way in (columns := [way for way in ways if arguments.only in way]):
            results = list(segflow.segment(frames, **ways[way]))
            ids = {own.object for one in results for own in one.objects}
            rows[-1].append(f"{hits((one.labels for one in results), points).mean():.3f}, {len(ids)} ids")
    show_table("animals", ["Clip", "Animals", *columns], rows)


if __name__ == "__main__":
    main()
