"""What a whole default `segflow run` costs: beside Pillow, at start-up, and as frames grow.

    python -m benchmarks.runs.whole_run [FOLDER] [--only ratio|start|sizes]

FOLDER holds clips, each with `frames/` and `seeds.png`. Without it a rendered clip stands in.
"""

import argparse
import io
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np
from PIL import Image

from benchmarks.processes import SEGFLOW, measure_run, show_table
from examples.render import write_clip
from segflow.scoring.metrics import jaccard

SIZES = {"480p": (854, 480), "1080p": (1920, 1080), "4K": (3840, 2160)}
LENGTH = 30  # frames of a rendered clip; by then the fish has passed the kelp
SAMPLES = 8  # frames of each clip that Pillow is timed on, since it is the slow side
REPEATS = 5  # of a start, whose median is shown


def sample(folder: Path) -> list[Path]:
    paths = sorted(folder.iterdir())
    return paths[:: -(-len(paths) // SAMPLES)]


def pillow_ms(clip: Path, scratch: Path) -> float:
    """The time for each frame of a loop that only opens it and saves it as a default PNG."""
    paths, began = sample(clip / "frames"), time.perf_counter()
    for path in paths:
        Image.open(path).save(scratch / "pillow.png")
    return 1000 * (time.perf_counter() - began) / len(paths)


def size_against_pillow(overlay: Path) -> float:
    default = io.BytesIO()
    Image.open(overlay).save(default, "PNG")
    return overlay.stat().st_size / default.tell()


def ratio(clips: list[Path], scratch: Path) -> None:
    rows = []
    for clip in clips:
        run = measure_run(clip, scratch / "run")
        size = size_against_pillow(sample(scratch / "run" / "overlays")[-1])
        rows.append((clip.name, run.frames, run.frame_ms, pillow_ms(clip, scratch), size))
        shutil.rmtree(scratch / "run")
    _, frames, ours, pillow, sizes = zip(*rows, strict=True)
    rows.append(("all", sum(frames), *np.average([ours, pillow], axis=1, weights=frames), mean(sizes)))
    show_table(
        "whole-run",
        ["Clip", "Frames", "segflow, ms a frame", "Pillow loop, ms a frame", "Faster by", "Overlay size"],
        [[name, str(n), f"{a:.1f}", f"{b:.1f}", f"{b / a:.2f}×", f"{s:.2f}×"] for name, n, a, b, s in rows],
    )


def seconds_to_stop(clip: Path, out: Path) -> float:
    """From Ctrl-C, once the first overlay is there, to the end of the process."""
    command = [*SEGFLOW, "run", clip / "frames", "--seeds", clip / "seeds.png", "--out", out]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not any(out.glob("overlays/*")):
            time.sleep(0.005)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
    return time.perf_counter() - began


def start(clips: list[Path], scratch: Path) -> None:
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(scratch / "cache")}
    first, *later = (
        measure_run(clips[0], scratch / f"start-{i}", "--frames", ":3", env=environment)
        for i in range(1 + REPEATS)
    )
    cached = median(run.first_overlay for run in later)
    # A kernel may first be needed after the first frame, so compiling is timed over all three.
    first_total, *totals = (run.first_overlay + 2 * run.frame_ms / 1000 for run in [first, *later])
    rows = {
        "First overlay, with cached kernels": cached,
        "Compiling, on the first run ever": first_total - median(totals),
        "From Ctrl-C to the end": seconds_to_stop(clips[0], scratch / "stopped"),
    }
    show_table("start-up", ["Wait", "Seconds"], [[name, f"{seconds:.2f}"] for name, seconds in rows.items()])


def sizes(clips: list[Path], scratch: Path) -> None:
    """Always on the rendered clip, which is the same film, with true masks, at every size."""
    rows, base = [], None
    for name, (width, height) in SIZES.items():
        clip = write_clip(scratch / name, (width, height), LENGTH)
        run = measure_run(clip, clip / "run")
        per_pixel = run.frame_ms / (width * height)
        base = base or per_pixel
        score = mean(
            jaccard(
                np.asarray(Image.open(clip / "run/masks" / truth.name)) > 0, np.asarray(Image.open(truth))
            )
            for truth in (clip / "truth").iterdir()
        )
        rows.append(
            [name, f"{run.frame_ms:.1f}", f"{per_pixel / base:.2f}×", f"{run.peak_mb:.0f}", f"{score:.3f}"]
        )
    show_table("sizes", ["Size", "ms a frame", "Time per pixel", "Peak memory, MB", "Mean J"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (ratio, start, sizes)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if arguments.folder is None:
            clips = [write_clip(scratch / "rendered", SIZES["480p"], 2 * LENGTH)]
        elif not (clips := sorted(path.parent for path in arguments.folder.glob("*/seeds.png"))):
            parser.error(f"{arguments.folder} holds no clips")
        measure_run(clips[0], scratch / "warm-up", "--frames", ":3")  # fills the cache of kernels
        for name in [arguments.only] if arguments.only else parts:
            parts[name](clips, scratch)


if __name__ == "__main__":
    main()
