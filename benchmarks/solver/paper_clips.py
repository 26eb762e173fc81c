"""Clips in the paper's protocol: folders `NAME-N` with ten grey N×N `frames/` and one `seeds.png`."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from benchmarks.solver.families import grid_network
from examples.render import draw_seeds, render
from segflow.arrays import BACKGROUND, UNKNOWN
from segflow.flow import Network
from segflow.flow.grid import Grid
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from segflow.trackers.boundary import boundary_grid

SIZES = (30, 60, 120, 240, 480)
FRAMES = 10
FILM_SIZE = (854, 480)
STARTS = {"early": 0, "late": 36}  # frames where the fish is slow, so that fixed seeds can stay on it


class Clip(NamedTuple):
    name: str
    size: int
    folder: Path

    def grids(self) -> list[Grid]:
        """The paper's graph for each frame."""
        frames = open_frames(self.folder / "frames")
        seeds = open_seeds(self.folder / "seeds.png", frames)[0]
        marks = (seeds != BACKGROUND) & (seeds != UNKNOWN), seeds == BACKGROUND
        return [boundary_grid(frame, *marks) for frame in frames.read(range(len(frames)))]

    def networks(self) -> list[Network]:
        """The same as general networks, which share their adjacency lists."""
        each = [grid_network(grid) for grid in self.grids()]
        return [each[0].with_capacities(network.capacities) for network in each]

    def check(self, cuts: list[tuple[int, int]]) -> int:
        """Compare each frame's cut value and object pixels with the `cuts.csv` beside the clip, if any.

        Returns the number of frames compared.
        """
        path = self.folder.parent / "cuts.csv"
        if not path.exists():
            return 0
        with path.open(newline="", encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row["clip"] == self.folder.name]
        rows.sort(key=lambda row: row["frame"])
        known = [(int(row["cut_value"]), int(row["object_pixels"])) for row in rows]
        if cuts != known:
            raise SystemExit(f"{self.folder.name}: found {cuts}, but {path} has {known}")
        return len(cuts)


def find_clips(folder: Path | None, rendered: Path, sizes: list[int] | None = None) -> list[Clip]:
    """The clips of `folder`, smallest first. Without one, clips are rendered into `rendered`."""
    if folder is None:
        folder = write_clips(rendered, sizes or list(SIZES))
    matches = (
        (re.fullmatch(r"(.+)-(\d+)", path.parent.name), path.parent) for path in folder.glob("*/frames")
    )
    clips = [Clip(match[1], int(match[2]), path) for match, path in matches if match]
    clips = [clip for clip in clips if not sizes or clip.size in sizes]
    if not clips:
        raise SystemExit(f"{folder} has no folder NAME-SIZE with frames/ and seeds.png for these sizes")
    return sorted(clips, key=lambda clip: (clip.size, clip.name))


def write_clips(folder: Path, sizes: list[int]) -> Path:
    """Crop squares round the rendered fish, with only those seeds that are right on all ten frames."""
    film = list(render(FILM_SIZE, max(STARTS.values()) + FRAMES))
    width, side = FILM_SIZE
    for name, start in STARTS.items():
        frames, masks = (np.array(part) for part in zip(*film[start : start + FRAMES], strict=True))
        left = int(np.clip(np.nonzero(masks)[2].mean() - side / 2, 0, width - side))
        frames, masks = frames[:, :, left : left + side], masks[:, :, left : left + side]
        strokes = np.array(draw_seeds(np.ascontiguousarray(masks[FRAMES // 2])))
        red = strokes[..., 0] > 0
        strokes[np.where(red, ~masks.all(axis=0), masks.any(axis=0))] = 0
        for size in sizes:
            clip = folder / f"fish-{name}-{size}"
            (clip / "frames").mkdir(parents=True, exist_ok=True)
            for index, frame in enumerate(frames):
                grey = Image.fromarray(frame).convert("L").resize((size, size), Image.Resampling.LANCZOS)
                grey.save(clip / "frames" / f"{index:05}.png", compress_level=1)
            covered = cv2.resize(strokes, (size, size), interpolation=cv2.INTER_AREA) > 255 // 4
            Image.fromarray(covered * np.uint8(255)).save(clip / "seeds.png")
    return folder
