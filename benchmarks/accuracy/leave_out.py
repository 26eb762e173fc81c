"""What each cue and each special rule of `track` adds: the change in J when it is left out.

    python -m benchmarks.accuracy.leave_out CLIPS [--only NAME ...]

CLIPS is as for `benchmarks.accuracy.clips`. The weights know those clips, so they are made harder: mirrored
about the diagonal, played at twice the speed, and every second one nearly grey. Each starts from its
`seeds.png`. A cue is left out by putting its mean in its place, without a new fit.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import cv2
import numpy as np

from benchmarks.processes import show_table
from segflow.arrays import Frame
from segflow.media.frames import open_frames
from segflow.media.masks import list_masks, read_mask
from segflow.media.seeds import open_seeds
from segflow.prompts.prompt import NEXT_FRAMES, Prompt
from segflow.scoring.metrics import jaccard
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.guides import twins
from segflow.trackers.track import alignment, cues, decoder, detector, estimate, memory
from segflow.trackers.track.weights import CUE_SCALES, CUE_WEIGHTS

CHANGED = 0.01  # in a clip's J
GREYING = 0.25 * np.eye(3) + 0.25


class Trial(NamedTuple):
    frames: list[Frame]
    truths: list[np.ndarray]
    seeds: np.ndarray

    @classmethod
    def of(cls, clip: Path, grey: bool) -> "Trial":
        opened = open_frames(clip / "frames")
        frames = [cv2.transpose(frame) for frame in opened.read(range(0, len(opened), 2))]
        return cls(
            [cv2.transform(frame, GREYING) for frame in frames] if grey else frames,
            [read_mask(path).T > 0 for path in list(list_masks(clip / "truth").values())[::2]],
            open_seeds(clip / "seeds.png", opened)[0].T.copy(),
        )

    def score(self) -> float:
        model = create_model(Options())
        model.step(self.frames[0], Prompt(self.seeds, next_frames=self.frames[1 : 1 + NEXT_FRAMES]))
        pairs = zip(self.frames[1:], self.truths[1:], strict=True)
        return float(np.mean([jaccard(model.step(frame, None).labels > 0, truth) for frame, truth in pairs]))


def flattened(name: str) -> AbstractContextManager:
    def flatten(measure: Callable[..., dict], *arguments: object) -> dict:
        found = measure(*arguments)
        return found | ({name: np.full_like(found[name], found[name].mean())} if name in found else {})

    return patch.multiple(
        estimate,
        measure=partial(flatten, cues.measure),
        measure_closely=partial(flatten, cues.measure_closely),
    )


def omissions() -> Iterator[tuple[str, AbstractContextManager]]:
    yield "nothing", nullcontext()
    yield "the U-Net", patch.object(decoder, "ROUGH_SHARE", 1.0)
    yield "caution", patch.object(decoder, "ROUGH_SHARE", 0.0)
    yield "the guide's shape", patch.object(estimate, "MIN_PRIOR_WEIGHT", np.inf)
    yield (
        "searching",
        patch.object(detector.Detector, "_pick_up", lambda _, f, t, at: detector.Detection(None, at, 0)),
    )
    yield "twins", patch.object(twins, "MIN_TWIN_SCORE", np.inf)
    yield "the light", patch.object(detector, "slow_change", lambda tone, *_: tone)
    yield "islands", patch.object(estimate, "drop_islands", lambda odds, *_: odds)
    yield "the fringe", patch.object(memory, "UNSURE_BAND", 0.0)
    yield "relearning", patch.object(alignment, "refresh_appearance", lambda appearance, *_: appearance)
    for name in CUE_WEIGHTS | CUE_SCALES:
        if name not in ("constant", "distinct", "checked"):  # those are flat already
            yield name, flattened(name)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", help="default: all")
    arguments = parser.parse_args()
    clips = sorted(path.parent for path in arguments.folder.glob("*/truth"))
    if not clips:
        parser.error(f"no clip with frames/ and truth/ in {arguments.folder}")
    trials, scores, rows = [Trial.of(clip, n % 2 == 1) for n, clip in enumerate(clips)], {}, []
    for name, omission in omissions():
        if name == "nothing" or not arguments.only or name in arguments.only:
            with omission:
                scores[name] = np.array([trial.score() for trial in trials])
            change = scores[name] - scores["nothing"]
            counts = (str(np.count_nonzero(sign * change > CHANGED)) for sign in (-1, 1))
            rows.append([name, f"{scores[name].mean():.3f}", f"{change.mean():+.3f}", *counts])
            print(*rows[-1], flush=True)
    show_table("leave-out", ["Left out", "J", "Change", "Clips worse", "Clips better"], rows)


if __name__ == "__main__":
    main()
