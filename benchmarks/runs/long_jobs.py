"""Whether a long run costs more for each frame than a short one, and what a second process gains a batch.

    python -m benchmarks.runs.long_jobs [FOLDER] [--only length|jobs]

FOLDER holds the clips of the batch. Without it rendered clips stand in.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from benchmarks.processes import measure, measure_run, show_table
from examples.render import write_clip

SMALL = (160, 90)  # small frames leave whatever grows with their number nowhere to hide
LENGTHS = (500, 5000)
LOOP = 50  # frames played to and fro, so that both lengths show the same footage
BATCH = (4, (854, 480), 100)  # clips, their size and their frames


def looped(clip: Path, folder: Path, length: int) -> Path:
    paths = sorted((clip / "frames").iterdir())
    paths += paths[::-1]
    (folder / "frames").mkdir(parents=True)
    for index in range(length):
        shutil.copy(paths[index % len(paths)], folder / "frames" / f"{index:05}.jpg")
    shutil.copy(clip / "seeds.png", folder)
    return folder


def length(clip: Path, scratch: Path) -> None:
    runs = [measure_run(looped(clip, scratch / str(n), n), scratch / f"run-{n}") for n in LENGTHS]
    rows = [[f"{run.frames:,}", f"{run.frame_ms:.2f}", f"{run.peak_mb:.1f}"] for run in runs]
    short, long = runs
    rows.append(["Ratio", f"{long.frame_ms / short.frame_ms:.2f}×", f"{long.peak_mb / short.peak_mb:.2f}×"])
    show_table("length", ["Frames", "ms a frame", "Peak memory, MB"], rows)


def jobs(clips: Path | None, scratch: Path) -> None:
    if clips is None:
        count, size, frames = BATCH
        clips = scratch / "clips"
        first = write_clip(clips / "0", size, frames)
        for index in range(1, count):
            shutil.copytree(first, clips / str(index))
    rows, base = [], None
    for processes in (1, 2):
        out = scratch / "batch"
        seconds = measure("batch", clips, "--out", out, "--jobs", processes).seconds
        rate = len(list(out.glob("*/masks/*"))) / seconds
        shutil.rmtree(out)
        base = base or rate
        rows.append([str(processes), f"{seconds:.1f}", f"{rate:.1f}", f"{rate / base:.2f}×"])
    show_table("jobs", ["--jobs", "Seconds", "Frames a second", "Gain"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=["length", "jobs"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        clip = write_clip(scratch / "small", SMALL, LOOP)
        measure_run(clip, scratch / "warm-up")  # fills the cache of kernels
        if arguments.only != "jobs":
            length(clip, scratch)
        if arguments.only != "length":
            jobs(arguments.folder, scratch)


if __name__ == "__main__":
    main()
