"""What ten small animals cost in 14 megapixels: a whole run's CPU time over that of decoding, and its memory.

    python -m benchmarks.runs.large_frames [--frames N] [--keep FOLDER]

The runs write overlays and masks, as by default, and their start is included.
"""

import argparse
import tempfile
from pathlib import Path
from time import process_time

import av
import numpy as np
from PIL import Image

from benchmarks.accuracy.animals import hits
from benchmarks.processes import measure, show_table
from examples.animals import render_fish

SIDE, FISH, LENGTH = 3712, 10, 110


def write_video(path, count):
    points = []
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", 30, width=SIDE, height=SIDE, options={"preset": "veryfast"})
        for time, (frame, _, places) in enumerate(render_fish((SIDE, SIDE), FISH, count, LENGTH)):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame)))
            points += [(time, animal, at.real, at.imag) for animal, at in enumerate(places)]
        file.mux(stream.encode())
    return np.array(points)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--frames", type=int, default=60)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the clip and the runs")
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        points, began = write_video(clip := folder / "fish.mp4", arguments.frames), process_time()
        with av.open(clip) as file:
            for frame in file.decode(video=0):
                frame.to_ndarray(format="rgb24")
        decoding = process_time() - began
        clicks = [f"--point={x:.0f},{y:.0f}" for _, _, x, y in points[:FISH]]
        for name, words in ("--find moving", ["--find=moving"]), ("A click on each", clicks):
            *_, peak, seconds = measure("run", clip, *words, "--out", out := folder / str(len(rows)))
            masks = (np.array(Image.open(path)) for path in sorted((out / "masks").iterdir()))
            figures = f"{seconds / arguments.frames:.2f}", f"{seconds / decoding:.1f}", f"{peak:.0f}"
            rows.append([name, *figures, f"{hits(masks, points).mean():.2f}"])
    show_table("large-frames", ["", "CPU seconds a frame", "Times the decoding", "Peak MB", "Identity"], rows)


if __name__ == "__main__":
    main()
