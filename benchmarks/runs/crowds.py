"""What a crowd costs, beside one object and as it grows.

    python -m benchmarks.runs.crowds CROWDS CLIP

CROWDS holds `swarm/`, and CLIP is a clip with one object; each has `frames/` and `truth/`.
"""

import argparse
import resource
from pathlib import Path

import numpy as np

from benchmarks.accuracy.crowds import follow, read_clip
from benchmarks.processes import show_table

REPEATS, FRAMES = 3, 12


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("crowds", type=Path)
    parser.add_argument("clip", type=Path)
    arguments = parser.parse_args()
    (frames, (first, *_)), (single, (mask, *_)) = map(read_clip, (arguments.crowds / "swarm", arguments.clip))
    tiles = [np.where(first > 0, first + tile * first.max(), 0) for tile in range(10)]
    cases = {
        "One object": (single[:FRAMES], mask),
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


if __name__ == "__main__":
    main()
