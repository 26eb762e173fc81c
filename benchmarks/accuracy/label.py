"""Lets SAM 2 label a clip that has no truth, for `benchmarks.accuracy.footage`.

    python -m benchmarks.accuracy.label VIDEO LEFT TOP RIGHT BOTTOM OUT

OUT gets a link to the video, and a `boxes.csv`. Those boxes are model-labelled, and interpolated between the
frames that SAM 2 saw. They flatter `deep`, which has the same network.
"""

import argparse
import csv
from pathlib import Path

import numpy as np

from benchmarks.accuracy.peers import plain_sam
from segflow.media.frames import open_frames
from segflow.vision.window import box_of


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("video", type=Path)
    parser.add_argument("box", type=int, nargs=4, help="round the object on the first frame")
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    source, (left, top, right, bottom) = open_frames(arguments.video), arguments.box
    frames = list(source.read(range(len(source))))
    first = np.zeros(frames[0].shape[:2], bool)
    first[top:bottom, left:right] = True
    seen = {n: box_of(mask) for n, mask in enumerate(plain_sam(frames, first, True)) if mask is not None}
    boxes, positions = np.array(list(seen.values())), range(len(frames))
    sides = np.column_stack([np.interp(positions, list(seen), side) for side in boxes.T]).round().astype(int)
    is_shown = np.interp(positions, list(seen), boxes.any(axis=1)) == 1
    arguments.out.mkdir(parents=True)
    (arguments.out / "clip.mp4").symlink_to(arguments.video.resolve())
    with (arguments.out / "boxes.csv").open("w", newline="", encoding="utf-8") as file:
        rows = ([n, *(sides[n] if is_shown[n] else [""] * 4)] for n in positions)
        csv.writer(file).writerows([["frame", "x0", "y0", "x1", "y1"], *rows])


if __name__ == "__main__":
    main()
