"""What a crowd costs: beside one object, as it grows, and beside another release.

    python -m benchmarks.runs.crowds CROWDS CLIP [--against CHECKOUT]

CROWDS holds `swarm/` and `nuclei/`, and CLIP is a clip with one object; each has `frames/` and `truth/`.
CHECKOUT holds the `segflow` folder of another release. The two take turns at whole runs on `nuclei`.
"""

import argparse
import os
import resource
import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.accuracy.crowds import follow, read_clip
from benchmarks.processes import measure_run, show_table

REPEATS = 3


def growth(swarm, clip):
    (frames, (first, *_)), (single, (mask, *_)) = map(read_clip, (swarm, clip))
    tiles = [np.where(first > 0, first + tile * first.max(), 0) for tile in range(10)]
    cases = {
        "One object": (single, mask),
        "swarm": (frames, first),
        "swarm, ten side by side": ([np.tile(f, (2, 5)) for f in frames], np.block([tiles[:5], tiles[5:]])),
    }
    times, peaks = {name: [] for name in cases}, {}
    for _ in range(REPEATS):
        for name, case in cases.items():
            times[name].append(follow(*case)[1])
            peaks.setdefault(name, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    medians = np.median(list(times.values()), axis=1)
    rows = [
        [name, f"{own:.0f}", f"{own / above:.1f}", f"{peaks[name]:.0f}"]
        for name, own, above in zip(cases, medians, [medians[0], *medians], strict=False)
    ]
    show_table("crowd-cost", ["Clip", "ms a frame", "Times the row above", "Peak MB so far"], rows)


def race(crowd, checkout):
    rival = {**os.environ, "PYTHONPATH": str(checkout.resolve()), "PYTHONSAFEPATH": "1"}
    times = {"This one": [], checkout.name: []}
    with tempfile.TemporaryDirectory() as folder:
        clip = Path(folder)
        shutil.copytree(crowd / "frames", clip / "frames")
        shutil.copy(min((crowd / "truth").iterdir()), clip / "seeds.png")
        for _ in range(1 + REPEATS):  # the first turn compiles
            for own, env in zip(times.values(), (None, rival), strict=True):
                run = measure_run(clip, clip / "run", env=env)
                shutil.rmtree(clip / "run")
                own.append((run.frame_ms, run.first_overlay + (run.frames - 1) * run.frame_ms / 1000))
    ours, theirs = (np.median(own[1:], axis=0) for own in times.values())
    rows = [
        [name, f"{a:.3g}", f"{b:.3g}", f"{b / a:.1f}×"]
        for name, a, b in zip(("ms a frame", "Seconds, with the start"), ours, theirs, strict=True)
    ]
    show_table("crowd-race", [crowd.name, *times, "Faster by"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("crowds", type=Path)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    growth(arguments.crowds / "swarm", arguments.clip)
    if arguments.against:
        race(arguments.crowds / "nuclei", arguments.against)


if __name__ == "__main__":
    main()
