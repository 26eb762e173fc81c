"""How long the painter takes from the end of a stroke to the outline, warm and with `--cold`.

    python -m benchmarks.runs.painter [FOLDER] [--model NAME]

FOLDER holds clips, each with `frames/` and `truth/`. Without it a rendered clip of 854×480 stands in.
Headless Chromium paints on the first frame and on a tracked one; the times are those that the page shows.
It also clicks on the 2nd, the 12th and the 200th cell of a rendered culture.
"""

import argparse
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.processes import show_table
from examples.cells import CULTURES, render_cells
from examples.render import write_clip
from segflow.media.seeds.painted import encode_painted
from segflow.seeding import FrameSeeds
from segflow.vision.regions import distance_to
from tests.browser import chromium
from tests.media.helpers import save
from tests.paint.helpers import painting
from tests.trackers.crowds import dots

STROKES = 6  # on each of the two frames, on the object and on the background in turn
DRAWING = 150  # milliseconds for which the button is held: a quick dab
CORRECTED = 4  # the position of the tracked frame
CLICKS = 7  # timed at each number of cells
CLIPS = 4  # spread over FOLDER


def time_strokes(painter, truth_file, random):
    """Milliseconds for each stroke: to the outline, in the model, and in its last cut."""
    inside = np.array(Image.open(truth_file)) > 0
    depth, gap = distance_to(~inside), distance_to(inside)
    places = {"left": depth > depth.max() / 2, "right": (gap > 20) & (gap < 40)}
    for button in list(places) * (STROKES // 2):
        y, x = random.choice(np.argwhere(places[button]))
        painter.stroke((x - 4, y), (x + 4, y), button=button, milliseconds=DRAWING)
        yield [float(number) for number in re.findall(r"([\d.]+) ms", painter.text("timing"))]


def measure(browser, clip, *options):
    random, truths = np.random.default_rng(0), sorted((clip / "truth").iterdir())
    arguments = [clip.resolve() / "frames", "--frames", f":{CORRECTED + 1}", *options]
    with tempfile.TemporaryDirectory() as folder, painting(browser, folder, *arguments) as painter:
        first = list(time_strokes(painter, truths[0], random))
        painter.click("Track")
        painter.scrub(CORRECTED)
        return first, list(time_strokes(painter, truths[CORRECTED], random))


def time_clicks(browser, folder):
    """A row for each stage of clicking the cells of a rendered culture one by one, each as a new object."""
    culture = CULTURES["fluorescence"]._replace(cover=0.22, division=0)
    (frame, *others), (truth, *_) = render_cells(culture, (854, 480), 2)
    for number, picture in enumerate([frame, *others]):
        save(folder / f"frames/{number}.png", picture)
    points = [np.argwhere(truth == label).mean(axis=0)[::-1] for label in range(1, truth.max() + 1)]
    for done in 1, 11, 199:
        (folder / str(done)).mkdir()
        seeds = FrameSeeds(
            dots(truth.shape, *((*point.astype(int), i) for i, point in enumerate(points[:done], 1)))
        )
        mask = np.where(truth <= done, truth, 0).astype(np.uint8)
        (folder / f"{done}/0.png").write_bytes(encode_painted(replace(seeds, drawn_on=mask)))
        with painting(browser, folder, "frames", "--seeds", str(done)) as painter:
            times = []
            for point in points[done : done + CLICKS + 1]:
                painter.press("n")
                painter.stroke(point, milliseconds=DRAWING)
                times.append(float(re.findall(r"([\d.]+) ms", painter.text("timing"))[0]))
                painter.press("Control+z")
        yield [str(done + 1), f"{np.median(times[1:]):.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--model", default="track")
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        show_table(
            "painter-clicks",
            ["Objects", "Median ms a click"],
            list(time_clicks(browser, Path(scratch) / "cells")),
        )
        if arguments.folder:
            clips = sorted(truth.parent for truth in arguments.folder.glob("*/truth"))
            clips = clips[:: max(1, len(clips) // CLIPS)][:CLIPS]
        else:
            clips = [write_clip(scratch, (854, 480), CORRECTED + 1)]
        for start, flags in [("warm", []), ("cold", ["--cold"])]:
            measured = [measure(browser, clip, "--model", arguments.model, *flags) for clip in clips]
            for frame, times in zip(["first", "tracked"], zip(*measured, strict=True), strict=True):
                total, model, cut = np.concatenate(times).T
                figures = np.median(total), total.max(), np.median(model), np.median(cut)
                rows.append([frame, start, str(len(total)), *(f"{figure:.1f}" for figure in figures)])
    show_table("painter", ["Frame", "Start", "Strokes", "Median ms", "Worst ms", "Model ms", "Cut ms"], rows)


if __name__ == "__main__":
    main()
