"""How corrections add up: a simulated person corrects one frame of each clip, round after round.

    python -m benchmarks.accuracy.corrections CLIPS [--model M] [--person P] [--occluded] [--bare]

CLIPS is as for `benchmarks.accuracy.clips`; each starts from its `seeds.png`. The careful person takes the
frame with the lowest J, and draws a line 3 pixels wide along the middle of each of its three largest errors.
The sloppy one draws short, straight strokes that may cross the outline. The trusting one draws carefully,
but on the unseeded frame with the lowest confidence. With `--occluded`, something ragged passes in front of
the object; it is cut out of the next clip's first frame.

Each correction comes with the mask that it was drawn on, as in the painter. With `--bare` there are
only strokes, as from another paint program.
"""

import argparse
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks.accuracy.occluders import occlude
from benchmarks.processes import show_table
from segflow.engine.files import TemporaryFiles
from segflow.engine.store import Record, Store
from segflow.engine.walker import Inputs, Walker
from segflow.media.frames import open_frames
from segflow.media.masks import list_masks, read_mask
from segflow.media.seeds import open_seeds
from segflow.prompts.prompt import NEXT_FRAMES
from segflow.runs.pinned_seeds import PinnedSeeds
from segflow.seeding import ClipSeeds, WithMasks
from segflow.trackers import create_model
from segflow.trackers.base import Options
from training import person

ROUNDS = 8
FRAME_HARM, CLIP_HARM = 0.01, 0.005  # falls in J that count as harm
BAD, GOOD = 0.7, 0.8  # a frame should be flagged under the first J, and not over the second


class Session(NamedTuple):
    scores: np.ndarray  # (rounds + 1, frames)
    corrected: list[int]  # the frame of each round
    flagged: np.ndarray  # before any correction


def track(frames: list[np.ndarray], seeds: ClipSeeds, options: Options, store: Store) -> list[Record]:
    """What `segflow.segment` gives, but each round takes only the steps that are new, as in the painter."""
    inputs = Inputs(
        lambda positions: map(frames.__getitem__, positions),
        seeds,
        lambda position: frames[position + 1 : position + 1 + NEXT_FRAMES],
        partial(create_model, options),
    )
    walker = Walker(PinnedSeeds(seeds).plan(len(frames), looks_back=options.looks_back), inputs, store)
    deque(chain(walker.walk(1), walker.walk(-1)), maxlen=0)
    return [store.record((walker.route.answers[n].key, n)) for n in range(len(frames))]


def correct_clip(
    clip: Path, occluder: Path | None, model: str, manner: str, rounds: int, bare: bool
) -> Session:
    opened = open_frames(clip / "frames")
    frames, rng = list(opened.read(range(len(opened)))), np.random.default_rng(0)
    truths = [read_mask(path) > 0 for path in list_masks(clip / "truth").values()]
    if occluder:
        frames, truths = occlude(frames, truths, next(open_frames(occluder / "frames").read(range(1))), rng)
    seeds, scores, corrected = dict(open_seeds(clip / "seeds.png", opened)), [], []
    drawn_on, store = {}, Store(TemporaryFiles(), spacing=5)
    for turn in range(rounds + 1):
        results = track(frames, WithMasks(seeds, {} if bare else drawn_on), Options(model=model), store)
        masks = [result.labels > 0 for result in results]
        pairs = zip(masks, truths, strict=True)
        scores.append([1 - (mask != truth).sum() / max((mask | truth).sum(), 1) for mask, truth in pairs])
        if turn == 0:
            flagged = np.array([result.objects[0].doubtful for result in results])
        if turn == rounds:
            break
        merits = scores[-1]
        if manner == "trusting":
            merits = [result.objects[0].confidence + (n in seeds) for n, result in enumerate(results)]
        corrected.append(worst := int(np.argmin(merits)))
        drawn_on[worst] = results[worst].labels
        draw = partial(person.correct_sloppily, rng=rng) if manner == "sloppy" else person.correct
        draw(seeds.setdefault(worst, person.blank(truths[0].shape)), masks[worst], truths[worst])
    print(clip.name, *(f"{j:.3f}" for j in np.mean(scores, axis=1)), "frames", *corrected, flush=True)
    return Session(np.array(scores), corrected, flagged)


def report(title: str, sessions: list[Session]) -> None:
    curves = np.array([session.scores.mean(axis=1) for session in sessions])
    own = np.array([np.diff(s.scores, axis=0)[range(len(s.corrected)), s.corrected] for s in sessions])
    first = np.concatenate([session.scores[0] for session in sessions])
    flagged = np.concatenate([session.flagged for session in sessions])
    shares = {
        f"Corrections that lower their frame by over {FRAME_HARM}": own < -FRAME_HARM,
        f"Corrections that lower the clip by over {CLIP_HARM}": np.diff(curves) < -CLIP_HARM,
        f"Frames under J {BAD} that are flagged": flagged[first < BAD],
        f"Frames over J {GOOD} that are flagged": flagged[first > GOOD],
    }
    rows = [["Mean J, round by round", " ".join(f"{j:.3f}" for j in curves.mean(axis=0))]]
    rows += [[name, f"{hits.sum()} of {hits.size}"] for name, hits in shares.items()]
    show_table(title, [title, ""], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="track")
    parser.add_argument("--person", choices=("careful", "sloppy", "trusting"), default="careful")
    parser.add_argument("--occluded", action="store_true")
    parser.add_argument("--bare", action="store_true")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--clips", nargs="+", help="default: all")
    parser.add_argument("--jobs", type=int, default=1, help="clips at once")
    arguments = parser.parse_args()
    clips = sorted(path.parent for path in arguments.folder.glob("*/truth"))
    occluders = dict(zip(clips, clips[1:] + clips[:1], strict=True)) if arguments.occluded else {}
    clips = [clip for clip in clips if not arguments.clips or clip.name in arguments.clips]
    if not clips:
        parser.error(f"no clip with frames/ and truth/ in {arguments.folder}")
    work = partial(
        correct_clip,
        model=arguments.model,
        manner=arguments.person,
        rounds=arguments.rounds,
        bare=arguments.bare,
    )
    with ProcessPoolExecutor(arguments.jobs, initializer=cv2.setNumThreads, initargs=[1]) as pool:
        report(
            f"corrections-{arguments.folder.name}-{arguments.model}-{arguments.person}"
            + "-occluded" * arguments.occluded
            + "-bare" * arguments.bare,
            list(pool.map(work, clips, map(occluders.get, clips))),
        )


if __name__ == "__main__":
    main()
