"""Scores a model on a folder of clips, and draws a contact sheet of each.

    python -m benchmarks.accuracy.clips [FOLDER] [--model M] [--seeds KIND ...] [--clips NAME ...]

FOLDER holds clips, each with `frames/`, `truth/` and `seeds.png`. Without it a rendered clip stands in.
All objects count as one. The first and last frame are left out, as are frames seeded with their truth.
"""

import argparse
import tempfile
from collections.abc import Mapping
from itertools import tee
from pathlib import Path
from time import perf_counter

import cv2
import numpy as np

from benchmarks.processes import OUT, show_table
from examples.render import write_clip
from segflow import segment
from segflow.arrays import Frame, Labels
from segflow.media.frames import Frames, open_frames
from segflow.media.masks import list_masks, read_mask
from segflow.media.seeds import open_seeds
from segflow.scoring.metrics import boundary_f, jaccard
from segflow.trackers import MODELS
from segflow.trackers.base import Options

KINDS = ("mask", "strokes", "every-20th", "scribbles")
TILES, COLUMNS, TILE_WIDTH = 12, 4, 426


def seedings(clip: Path, kind: str, frames: Frames, truths: list[Path]) -> dict[str, Mapping[int, Labels]]:
    """The runs that `kind` asks for on one clip, by name."""
    if kind == "strokes":
        return {clip.name: open_seeds(clip / "seeds.png", frames)}
    if kind == "scribbles":
        return {
            f"{clip.name}-{path.name}": open_seeds(path, frames) for path in sorted(clip.glob("scribbles-*"))
        }
    positions = [*range(0, len(truths), 20), len(truths) - 1] if kind == "every-20th" else [0]
    return {clip.name: {position: read_mask(truths[position]) for position in positions}}


def tile(frame: Frame, mask: np.ndarray, truth: np.ndarray, caption: str) -> Frame:
    """The truth in green and the mask in red."""
    picture = frame.copy()
    for region, colour in (truth, (0, 255, 0)), (mask, (255, 0, 0)):
        outlines, _ = cv2.findContours(region.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
        cv2.drawContours(picture, outlines, -1, colour, max(1, frame.shape[1] // TILE_WIDTH))
    size = TILE_WIDTH, TILE_WIDTH * frame.shape[0] // frame.shape[1]
    picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    return cv2.putText(picture, caption, (4, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 0))


def score_run(
    options: Options,
    frames: Frames,
    seeds: Mapping[int, Labels],
    truths: list[Path],
    given: set[int],
    sheet: Path,
) -> np.ndarray:
    """Mean J, F, and share of doubtful frames, without the `given` frames; and milliseconds a frame."""
    shown = np.linspace(0, len(frames) - 1, TILES).round().astype(int).tolist()
    rows, tiles, milliseconds = {}, {}, 0.0
    started = perf_counter()
    frames, again = tee(frames.read(range(len(frames))))
    for position, (result, frame) in enumerate(
        zip(segment(frames, seeds, model=options.model), again, strict=True)
    ):
        milliseconds += 1000 * (perf_counter() - started)
        mask, truth = result.labels > 0, read_mask(truths[position]) > 0
        j, doubtful = jaccard(mask, truth), any(stats.doubtful for stats in result.objects)
        if position not in given:
            rows[position] = j, boundary_f(mask, truth), doubtful
        if position in shown:
            tiles[position] = tile(frame, mask, truth, f"{position}: J {j:.2f}{', doubtful' * doubtful}")
        started = perf_counter()
    lines = [np.hstack([tiles[n] for n in shown[i : i + COLUMNS]]) for i in range(0, TILES, COLUMNS)]
    sheet.parent.mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(sheet), np.vstack(lines)[..., ::-1])
    return np.append(np.mean(list(rows.values()), axis=0), milliseconds / len(truths))


def score_clips(options: Options, clips: list[Path], kind: str, title: str) -> None:
    results = {}
    for clip in clips:
        frames, truths = open_frames(clip / "frames"), list(list_masks(clip / "truth").values())
        for name, seeds in seedings(clip, kind, frames, truths).items():
            given = {0, len(frames) - 1, *(seeds if kind == "every-20th" else ())}
            results[name] = score_run(options, frames, seeds, truths, given, OUT / title / f"{name}.jpg")
    if not results:
        return
    runs = list(results.values())
    results["mean"] = np.mean(runs, axis=0)
    if kind != "scribbles" and len(runs) > 1:
        results["1st, 3rd, ..."], results["2nd, 4th, ..."] = (np.mean(runs[n::2], axis=0) for n in (0, 1))
    rows = [
        [name, f"{j:.3f}", f"{f:.3f}", f"{d:.0%}", f"{ms:.0f}"] for name, (j, f, d, ms) in results.items()
    ]
    show_table(title, [title, "J", "F", "Doubtful", "ms a frame"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--model", choices=MODELS, default=Options.model)
    parser.add_argument("--seeds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--clips", nargs="+", help="default: all")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as rendered:
        if arguments.folder is None:
            write_clip(Path(rendered) / "fish")
        clips = sorted(path.parent for path in (arguments.folder or Path(rendered)).glob("*/truth"))
        clips = [clip for clip in clips if not arguments.clips or clip.name in arguments.clips]
        if not clips:
            parser.error(f"no clip with frames/ and truth/ in {arguments.folder}")
        options = Options(model=arguments.model)
        for kind in arguments.seeds:
            score_clips(options, clips, kind, f"accuracy-{arguments.model}-{kind}")


if __name__ == "__main__":
    main()
