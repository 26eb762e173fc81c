"""What the `deep` model costs beside its network, and what the cut adds to the network's vote.

    python -m benchmarks.accuracy.deep [FOLDER] [--every N ...] [--frames N]

FOLDER is as for `benchmarks.accuracy.clips`; each clip starts from its first true mask. The vote alone is the
sign of the two votes' mean, enlarged to pixels. It is read off the same run, so its memory of recent
frames has the benefit of the cut. Both are scored on the frames that the network saw, and the cut on all.
"""

import argparse
import tempfile
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np

from benchmarks.processes import measure_run, show_table
from examples.render import write_clip
from segflow.media.frames import open_frames
from segflow.media.masks import list_masks, read_mask
from segflow.models.base import Options, Prompt
from segflow.models.deep import source
from segflow.models.deep.network import load_network
from segflow.models.odds import Guess
from segflow.models.track.follower import Follower
from segflow.models.track.tracker import Tracker
from segflow.scoring.metrics import jaccard


class Watched(Follower):
    """Keeps the network's latest fresh vote."""

    vote: Guess | None = None

    def look(self, *arguments):
        outlook = super().look(*arguments)
        notes = outlook.estimate.observations["bank"].notes if outlook.estimate else {}
        self.vote = (
            Guess(outlook.estimate.sighting.window, notes["votes"].mean(axis=2))
            if "patches" in notes
            else None
        )
        return outlook


def score(clip: Path, length: int | None) -> list[float]:
    """J of the cut on all frames, of the cut and the vote on those seen; seconds a frame and a pass."""
    network = load_network(Options.weights, Options.device)
    frames, truths = open_frames(clip / "frames"), list(list_masks(clip / "truth").values())
    watched = Watched([source.PatchVotes(network)])
    tracker = Tracker(Options(), watched)
    everywhere, seen, steps, passes = [], [], [], []
    for index, frame in enumerate(frames.read(range(len(frames) - 1)[:length])):
        truth, started = read_mask(truths[index]), perf_counter()
        mask = tracker.step(frame, None if index else Prompt(truth)).labels > 0
        if not index:
            continue
        steps.append(perf_counter() - started)
        everywhere.append(jaccard(mask, truth > 0))
        if watched.vote:
            seen.append((everywhere[-1], jaccard(watched.vote.patch.whole(mask.shape) > 0, truth > 0)))
        if index % 20 == 1:
            started = perf_counter()
            network.embed(frame)
            passes.append(perf_counter() - started)
    return [np.mean(everywhere), *np.mean(seen, axis=0), np.mean(steps), np.mean(passes)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--every", type=int, nargs="+", default=[source.EVERY], help="frames per pass")
    parser.add_argument("--frames", type=int, help="of each clip; default: all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.folder is None:
            write_clip(Path(scratch) / "fish")
        clips = sorted(path.parent for path in (arguments.folder or Path(scratch)).glob("*/truth"))
        run = measure_run(clips[0], Path(scratch) / "out", "--model", "deep")
        print(f"Peak memory of a run on {clips[0].name}: {run.peak_mb:.0f} MB\n")
        rows = []
        for every in arguments.every:
            with patch.object(source, "EVERY", every):
                *scores, step, forward = np.mean([score(clip, arguments.frames) for clip in clips], axis=0)
            times = [f"{1000 * step:.0f}", f"{1000 * forward:.0f}", f"{step / forward:.2f}"]
            rows.append([str(every), *(f"{j:.3f}" for j in scores), *times])
    header = ["Frames a pass", "J", "J, frames seen", "Vote alone", "ms a frame", "ms a pass", "Ratio"]
    show_table("deep", header, rows)


if __name__ == "__main__":
    main()
