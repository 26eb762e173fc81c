"""What one small correction costs, against a whole run, and how far its changes reach.

    python -m benchmarks.runs.correction CLIP ...

Each CLIP has `frames/` and `seeds.png`, and is played back and forth to 1,200 frames. The correction is a
background dot just inside the outline on frame 316, as the painter saves it.
"""

import argparse
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

import cv2
import numpy as np

from benchmarks.processes import SEGFLOW, show_table
from segflow.arrays import BACKGROUND, UNKNOWN
from segflow.media.masks import read_mask
from segflow.media.seeds.painted import encode_painted
from segflow.seeding import FrameSeeds
from segflow.vision.regions import distance_to

LENGTH, CORRECTED, FAR = 1200, 316, 150  # frames
DOT = 0.04  # its radius, in object sizes


def cpu_seconds(work: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    words = ["run", work / "frames", "--seeds", work / "seeds", "--out", work / "out", "--resume", "--quiet"]
    subprocess.run([*SEGFLOW, *words], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(clip: Path, work: Path) -> list[str]:
    frames = sorted((clip / "frames").iterdir())
    for name in "frames", "seeds":
        (work / name).mkdir()
    for number in range(LENGTH):
        frame = frames[len(frames) - 1 - abs(number % (2 * len(frames) - 2) - len(frames) + 1)]
        (work / f"frames/{number:05}{frame.suffix}").symlink_to(frame.resolve())
    shutil.copy(clip / "seeds.png", work / "seeds/00000.png")
    whole = cpu_seconds(work)
    masks = sorted(work.glob("out/masks/*.png"))
    before, shown = [path.read_bytes() for path in masks], read_mask(masks[CORRECTED]).astype(np.uint8)
    radius = max(2, round(DOT * np.count_nonzero(shown) ** 0.5))
    y, x = np.argwhere(distance_to(shown == BACKGROUND) >= radius)[0].tolist()
    dot = cv2.circle(np.full_like(shown, UNKNOWN), (x, y), radius, BACKGROUND, -1)
    (work / f"seeds/{CORRECTED:05}.png").write_bytes(encode_painted(FrameSeeds(dot, {}, shown)))
    again = cpu_seconds(work)
    changed = np.flatnonzero([path.read_bytes() != old for path, old in zip(masks, before, strict=True)])
    far = np.count_nonzero(abs(changed - CORRECTED) > FAR)
    return [clip.name, f"{whole:.1f}", f"{again / whole:.2f}", str(len(changed)), str(far)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=Path, nargs="+", metavar="CLIP")
    rows = []
    for clip in parser.parse_args().clips:
        with tempfile.TemporaryDirectory() as work:
            rows.append(measure(clip, Path(work)))
    header = ["Clip", "CPU seconds of a run", "The correction's share", "Frames changed", f"Over {FAR} away"]
    show_table("correction", header, rows)


if __name__ == "__main__":
    main()
