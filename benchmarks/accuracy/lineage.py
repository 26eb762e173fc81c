"""Cells from raw frames to lineage: traccuracy's TRA and LNK on rendered cultures, beside a threshold script.

    make .venv/traccuracy.stamp
    python -m benchmarks.accuracy.lineage [--cultures NAME ...] [--seeds N ...]

Nuclei are found with no marks, and every culture from its first mask and from clicks on five cells. As in the
Cell Tracking Challenge, a cell that lies wholly in the picture's border counts for nobody.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from time import process_time

import cv2
import numpy as np
from scipy import ndimage

import segflow
from benchmarks.processes import show_table
from examples.cells import CULTURES, NUCLEI, render_film
from segflow.exports.ctc import result_files
from segflow.lineage import Lineage
from segflow.vision.regions import object_ids

SIZE, FRAMES, CLICKS = (512, 512), 30, 5
ALL = {
    "nuclei": NUCLEI,
    "crowded": NUCLEI._replace(cover=0.3, division=0.03),
    "small": NUCLEI._replace(radius=5, cover=0.04, speed=0.6),
    **CULTURES,
}
TRACCURACY = Path(__file__).parents[2] / ".venv/traccuracy/bin/python"
ERRORS = "fn_nodes", "fp_nodes", "ns_nodes", "fn_edges", "fp_edges", "ws_edges"


def traccuracy_scores(*folders):
    """For each true folder and the result after it."""
    command = [
        TRACCURACY,
        Path(__file__).with_name("ctc_scores.py"),
        *folders,
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]


def write_ctc(folder, masks, parents, border):
    inner, lineage = np.s_[border:-border, border:-border], Lineage()
    masks = [np.where(np.isin(mask, mask[inner]), mask, 0).astype(np.uint16) for mask in masks]
    for position, mask in enumerate(masks):
        for label in object_ids(mask):
            lineage.add(label, position, parents.get(label, 0))
    (folder / "ctc").mkdir(parents=True)
    for name, write in result_files(masks, len(masks), lineage):
        write(folder / name)
    return folder / "ctc"


def ours(frames, **options):
    results = list(segflow.segment(frames, **options))
    return [one.labels for one in results], {own.object: own.parent for one in results for own in one.objects}


def threshold_script(frames, radius):
    """Otsu's threshold on the logarithm, a watershed from the deepest points, and links to the nearest."""
    masks, parents, last, free = [], {}, {}, 1
    for frame in frames:
        grey = cv2.GaussianBlur(frame[..., 0].astype(np.float32), (0, 0), radius / 8)
        grey = np.log1p(grey - cv2.morphologyEx(grey, cv2.MORPH_OPEN, np.ones((round(6 * radius) | 1,) * 2)))
        inside = cv2.threshold((45 * grey).astype(np.uint8), 0, 1, cv2.THRESH_OTSU)[1] > 0
        depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(inside) * grey, radius / 6)
        peaks, _ = ndimage.label((depth == ndimage.maximum_filter(depth, round(1.3 * radius))) & inside)
        parts = peaks[tuple(ndimage.distance_transform_edt(peaks == 0, return_indices=True)[1])] * inside
        found = [one for one, area in enumerate(np.bincount(parts.ravel())) if one and area > radius**2 / 2]
        centres, ids = np.array(ndimage.center_of_mass(inside, parts, found)), np.zeros(parts.max() + 1, int)
        nearest = [min(last, key=lambda one, at=at: np.hypot(*(last[one] - at)), default=0) for at in centres]
        nearest = [
            one * (one and np.hypot(*(last[one] - at)) < 3 * radius)
            for one, at in zip(nearest, centres, strict=True)
        ]
        for one, before in zip(found, nearest, strict=True):
            if before and nearest.count(before) == 1:
                ids[one] = before
            else:
                ids[one], parents[free], free = free, before, free + 1
        masks.append(ids[parts])
        last = dict(zip(ids[found].tolist(), centres, strict=True))
    return masks, parents


def contestants(film, culture):
    first = film.truths[0]
    areas = np.bincount(first.ravel())[1:]
    first = np.where(np.append(0, areas)[first] > culture.radius**2, first, 0).astype(np.uint16)
    whole = np.flatnonzero(areas >= np.median(areas[areas > 0]))[:CLICKS] + 1
    points = [ndimage.center_of_mass(first == label)[::-1] for label in whole]
    if culture.optics == "fluorescence":
        yield "threshold script", lambda: threshold_script(film.frames, culture.radius)
        yield "--find cells", lambda: ours(film.frames, find="cells")
    yield "--find similar, a mask", lambda: ours(film.frames, seeds=first, find="similar")
    yield "--find similar, clicks", lambda: ours(film.frames, points=points, find="similar")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cultures", nargs="+", choices=ALL, default=ALL)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--only", default="", help="a part of the contestants' names")
    arguments, runs, folders = parser.parse_args(), [], []
    with tempfile.TemporaryDirectory() as root:
        for name in arguments.cultures:
            for seed in arguments.seeds:
                film, border = render_film(ALL[name], SIZE, FRAMES, seed), round(ALL[name].radius)
                truth = write_ctc(Path(root) / f"{name}-{seed}", film.truths, film.parents, border)
                for who, run in contestants(film, ALL[name]):
                    if arguments.only in who:
                        began, result = process_time(), run()
                        runs.append((name, who, 1000 * (process_time() - began) / FRAMES))
                        folders += [truth, write_ctc(Path(root) / str(len(runs)), *result, border)]
        scores = {}
        for (*key, time), own in zip(runs, traccuracy_scores(*folders), strict=True):
            scores.setdefault(tuple(key), []).append([own["TRA"], own["LNK"], *map(own.get, ERRORS), time])
    rows = [
        [*key, *(f"{value:.{3 * (column < 2)}f}" for column, value in enumerate(np.mean(own, axis=0)))]
        for key, own in scores.items()
    ]
    show_table("lineage", ["Culture", "", "TRA", "LNK", *ERRORS, "CPU ms a frame"], rows)


if __name__ == "__main__":
    main()
