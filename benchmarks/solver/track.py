"""What the warm start gains on the `track` model's graphs, with carrying the flow over counted.

    python -m benchmarks.solver.track [FOLDER] [--frames N]

FOLDER holds clips, each with `frames/` and `seeds.png`. Without it a rendered clip stands in. Trackers
run side by side and must give the same masks. Times are their `solve_ms` on all frames but the first.
"""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.processes import show_table
from examples.render import write_clip
from segflow.flow.grid import GridPrediction
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.track import tracker

# The last start takes nothing from the previous solve, to show how much of the gain needs one.
COLD, WARM, ODDS = STARTS = "Cold", "Warm", "From the sign of the log-odds alone"


def follow(clip: Path, length: int) -> Iterator[list[tuple[float, int]]]:
    """For each frame but the first, the milliseconds and pushes of each start."""
    frames = open_frames(clip / "frames")
    seeds = open_seeds(clip / "seeds.png", frames)[0]
    models = {start: create_model(Options(model="track", cold=start == COLD)) for start in STARTS}
    by_odds = patch.object(tracker, "carry", lambda last, shift, odds: GridPrediction(mask=odds.values > 0))
    for index, frame in enumerate(frames.read(range(min(length, len(frames))))):
        stepped = {}
        for start in STARTS[index % 3 :] + STARTS[: index % 3]:  # whoever goes first warms the caches
            with by_odds if start == ODDS else nullcontext():
                stepped[start] = models[start].step(frame, None if index else Prompt(seeds))
        results = [stepped[start] for start in STARTS]
        if not all(np.array_equal(result.labels, results[0].labels) for result in results):
            raise SystemExit(f"the masks differ on {clip}, frame {index}")
        if index:
            objects = [result.objects for result in results]
            yield [(sum(s.solve_ms for s in stats), sum(s.pushes for s in stats)) for stats in objects]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--frames", type=int, default=20, help="of each clip")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as rendered:
        if arguments.folder is None:
            write_clip(Path(rendered) / "fish", (854, 480), arguments.frames)
        clips = sorted(path.parent for path in (arguments.folder or Path(rendered)).glob("*/frames"))
        if not clips:
            raise SystemExit(f"{arguments.folder} has no clip with frames/ and seeds.png")
        list(follow(clips[0], 3))  # loads the kernels
        measured = [np.array(list(follow(clip, arguments.frames))) for clip in clips]
    means = np.concatenate(measured).mean(axis=0)
    totals = np.array([clip[..., 0].sum(axis=0) for clip in measured])
    gains = totals[:, :1] / totals
    rows = [
        [
            start,
            f"{ms:.2f}",
            f"{pushes:,.0f}",
            f"{means[0, 0] / ms:.2f}×",
            f"{min(each):.2f}× to {max(each):.2f}×",
        ]
        for start, (ms, pushes), each in zip(STARTS, means, gains.T, strict=True)
    ]
    show_table("solver-track", ["Start", "ms per frame", "Pushes", "Against cold", "By clip"], rows)


if __name__ == "__main__":
    main()
