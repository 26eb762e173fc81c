"""`graph_cut` beside PyMaxflow, from float arrays to the mask.

    python -m benchmarks.solver.volumes [FRAMES]

FRAMES is a folder of pictures. Without it the example clip stands in. The warm start is from the same
volume with other noise, or from the window of frames that begins one frame earlier.
"""

import argparse
from pathlib import Path
from time import perf_counter

import cv2
import maxflow
import numpy as np

from benchmarks.processes import show_table
from segflow import graph_cut
from segflow.media.frames import open_frames

EXAMPLE = Path(__file__).parents[2] / "examples/clip/frames"
REPEATS = 3  # the fastest counts


def contrast_edges(volume, sigma):
    return [np.exp(-0.5 * (np.diff(volume, axis=axis) / sigma) ** 2) for axis in range(volume.ndim)]


def seeded_ball(seed):
    """Only its core and the volume's faces have terminal arcs."""
    offsets = np.indices((100, 100, 100)) - 49.5
    radius = np.sqrt((offsets**2).sum(axis=0))
    volume = (radius < 30) + np.random.default_rng(seed).normal(0, 0.3, radius.shape)
    is_face = abs(offsets).max(axis=0) > 49
    return contrast_edges(volume, 0.5), np.where(radius < 15, 1e6, 0.0), np.where(is_face, 1e6, 0.0)


def frames_as_volume(folder, start):
    """Each voxel pays for its difference from a light or a dark grey."""
    frames = open_frames(folder).read(range(start, start + 16))
    small = [cv2.resize(frame, (427, 240), interpolation=cv2.INTER_AREA) for frame in frames]
    volume = np.mean(small, axis=3) / 255
    dark, light = np.percentile(volume, [25, 75])
    return contrast_edges(volume, 0.1), 4 * abs(volume - dark), 4 * abs(volume - light)


def pymaxflow(edges, source, sink):
    graph = maxflow.Graph[float](source.size, source.ndim * source.size)
    nodes = graph.add_grid_nodes(source.shape)
    for axis, edge in enumerate(edges):
        structure = np.zeros((3,) * source.ndim)
        structure[tuple(1 + (other == axis) for other in range(source.ndim))] = 1
        padding = [(0, int(other == axis)) for other in range(source.ndim)]
        graph.add_grid_edges(nodes, np.pad(edge, padding), structure, symmetric=True)
    graph.add_grid_tedges(nodes, source, sink)
    return graph.maxflow(), ~graph.get_grid_segments(nodes)


def timed(function, *arguments):
    seconds = []
    for _ in range(REPEATS):
        began = perf_counter()
        result = function(*arguments)
        seconds.append(perf_counter() - began)
    return min(seconds), result


def measure(name, earlier, problem):
    prediction = graph_cut(*earlier)
    peer, (value, _) = timed(pymaxflow, *problem)
    cold, cut = timed(graph_cut, *problem)
    warm, again = timed(graph_cut, *problem, prediction)
    if not np.isclose(cut.value, value, rtol=1e-9) or not np.array_equal(cut.mask, again.mask):
        raise SystemExit(f"{name}: the cuts differ: {value}, {cut.value} and {again.value}")
    return [name, f"{1000 * peer:.0f}", *(f"{1000 * own:.0f} ({peer / own:.1f}×)" for own in (cold, warm))]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("frames", nargs="?", type=Path, default=EXAMPLE)
    folder = parser.parse_args().frames
    rows = [
        measure("A noisy ball in 100³, seeds only", seeded_ball(0), seeded_ball(1)),
        measure("16 frames of 427×240", frames_as_volume(folder, 0), frames_as_volume(folder, 1)),
    ]
    show_table("volumes", ["Volume", "PyMaxflow, ms", "Cold, ms", "Warm, ms"], rows)


if __name__ == "__main__":
    main()
