"""What `deep` costs, and what the cut adds to SAM 2's outline.

    python -m benchmarks.accuracy.deep [FOLDER] [--every N ...] [--frames N]

FOLDER is as for `benchmarks.accuracy.clips`; each clip starts from its first true mask. The outline alone is
read off the same run, so its memory has the benefit of the cut. Both are scored on the frames that the
network saw, and the cut on all.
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
from segflow.prompts.prompt import Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.deep import outlines
from segflow.trackers.track import follower
from segflow.vision.logits import Logits


def score(clip: Path, length: int | None) -> list[float]:
    """J of the cut on all frames, of the cut and the outline on those seen, and seconds a frame."""
    frames, truths = open_frames(clip / "frames"), list(list_masks(clip / "truth").values())
    model, everywhere, seen, steps = create_model(Options(model="deep")), [], [], []
    for index, frame in enumerate(frames.read(range(len(frames) - 1)[:length])):
        truth, started = read_mask(truths[index]), perf_counter()
        with patch.object(follower, "shun_bystanders", wraps=follower.shun_bystanders) as spy:
            mask = model.step(frame, None if index else Prompt(truth)).labels > 0
        if not index:
            continue
        steps.append(perf_counter() - started)
        everywhere.append(jaccard(mask, truth > 0))
        _, cues, _, aligned = spy.call_args.args
        if spy.call_count == 1 and not cues["stale"].any():
            alone = Logits(aligned.window, cues["outlined"]).patch.whole(mask.shape) > 0
            seen.append((everywhere[-1], jaccard(alone, truth > 0)))
    return [np.mean(everywhere), *np.mean(seen, axis=0), np.mean(steps)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--every", type=int, nargs="+", default=[outlines.EVERY], help="frames per pass")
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
            with patch.object(outlines, "EVERY", every):
                *scores, step = np.mean([score(clip, arguments.frames) for clip in clips], axis=0)
            rows.append([str(every), *(f"{j:.3f}" for j in scores), f"{1000 * step:.0f}"])
    header = ["Frames a pass", "J", "J, frames seen", "Outline alone", "ms a frame"]
    show_table("deep", header, rows)


if __name__ == "__main__":
    main()
