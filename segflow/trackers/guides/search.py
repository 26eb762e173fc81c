"""Looks for a lost object with the guide's past views, at a cost that does not depend on the frame's size."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.trackers.guides.memory import MIN_CELL, SIZE, FramePair, GuideMemory, Location, Pose, Twins
from segflow.trackers.guides.twins import NO_TWINS, keep_off_twins, note_twins
from segflow.vision.correlation import SIDE, peak_of
from segflow.vision.gradients import CELL, cell_features
from segflow.vision.regions import FloatMap
from segflow.vision.window import Matrix, Picture

TILE = 96  # cells a side that are searched at a time
SCALES = (0.8, 1.25, 0.64, 1.55, 0.5, 2.0)  # of the last size
VIEWS_PER_FRAME = 2  # beside the present filter
MIN_PEAK_HEIGHT = 10.0  # standard deviations of a tile's response that it takes for a score of 1
MIN_CLEAR_SCORE, MIN_CLEAR_RATIO = 0.6, 1.4  # for a match to stand out; the latter over the next best
COLOUR_WEIGHT = 0.5
NEAR_BONUS = 0.25  # for a match at the place where the object was lost
LEFT_NEAR_BONUS = 0.1  # the same for one that has left, to decide between it and a twin
SPREAD = 0.15  # object sizes by which that place widens on each frame

ColourChance = Callable[[Frame], FloatMap]
"""From 0 to 1, how much more each pixel's colour belongs to the object than to the picture."""


class Tile(NamedTuple):
    pose: Pose
    size: tuple[int, int]  # in cells

    @classmethod
    def around(cls, pose: Pose, picture: Picture) -> "Tile":
        """As near to `pose` as it can lie within the frame."""
        frame = np.array(picture.frame.shape[1::-1])
        size = (8 * np.ceil((frame / pose.cell + SIZE / 2) / 8)).clip(2 * SIZE, TILE).astype(int)
        room = np.maximum(frame - (size - SIZE / 2) * pose.cell, 0) / 2
        centre = np.clip(pose.centre, (frame - 1) / 2 - room, (frame - 1) / 2 + room)
        return cls(Pose(centre, pose.cell), (int(size[0]), int(size[1])))

    @property
    def to_frame(self) -> Matrix:
        return self.pose.to_frame(self.size, 1)


class Scan(NamedTuple):
    tile: Tile
    responses: FloatMap  # of each view, in each cell
    colours: FloatMap  # how far the object's colours stand out there


def search(frames: FramePair, known: GuideMemory, chance: ColourChance) -> Location:
    """The best match that is no twin: round the last place, or in one further tile, each in turn."""
    turn, last = known.unseen, known.expected(frames)
    number = turn or known.age  # to take turns by, also where a weak match is followed meanwhile
    first = (VIEWS_PER_FRAME * number + number // len(SCALES)) % len(known.views)
    views = [*known.views[first:], *known.views[:first]][:VIEWS_PER_FRAME]
    templates, shapes = [view.template for view in views], [view.shape / np.float32(255) for view in views]
    if known.is_unconfirmed:  # the present filter and size may be those of something else
        last = last._replace(cell=known.views[-1].cell)
    else:
        templates, shapes = [known.filter.template / known.usual, *templates], [known.shape, *shapes]

    def scan(picture: Picture, pose: Pose) -> Scan:
        return _scan(picture, Tile.around(pose, picture), templates, known.shape, chance)

    def follow_twins(seen: Scan, twins: Twins, pose: Pose | None) -> Twins:
        return note_twins(seen.responses.max(axis=0), seen.tile.to_frame, twins, pose, add=bool(pose))

    twins = NO_TWINS if frames.is_cut else known.twins
    if known.was_certain and not turn and not frames.is_cut:
        twins = follow_twins(scan(frames.previous, known.pose), twins, known.pose)
    scans = [scan(frames.picture, pose) for pose in (last, _further(last, frames.picture, number))]
    twins, matches = follow_twins(scans[0], twins + np.append(frames.camera, 1), None), []
    bonus = LEFT_NEAR_BONUS if known.is_away(frames) or known.is_unconfirmed else NEAR_BONUS
    expected = last._replace(centre=np.full(2, np.inf)) if known.has_left else last
    for tile, responses, colours in scans:
        x, y = (
            tile.to_frame[n, 2] + tile.pose.cell * np.arange(tile.size[n]) - last.centre[n] for n in (0, 1)
        )
        near = np.exp(-(x**2 + y[:, None] ** 2) / (last.size * (1 + SPREAD * turn)) ** 2) / (
            1 + SPREAD * turn
        )
        scores = responses.max(axis=0) + bonus * near + COLOUR_WEIGHT * colours
        place, merit = peak_of(keep_off_twins(scores, tile.to_frame, twins, expected))
        column, row = np.rint(place).astype(int)
        pose, colour = Pose((tile.to_frame @ [*place, 1])[:2], tile.pose.cell), float(colours[row, column])
        shape = shapes[responses[:, row, column].argmax()]
        apart = np.hypot(x - x[column], y[:, None] - y[row]) > pose.size
        rival = keep_off_twins(responses.max(axis=0), tile.to_frame, twins, expected).max(
            where=apart, initial=0
        )
        stands_out = bool(responses[:, row, column].max() >= max(MIN_CLEAR_SCORE, MIN_CLEAR_RATIO * rival))
        score = merit - COLOUR_WEIGHT * colour
        matches.append(Location(pose, shape, score, twins, colour=colour, stands_out=stands_out))
    return max(matches, key=merit_of)


def survey(picture: Picture, known: GuideMemory, around: Pose) -> Twins:
    """All that matches, on a picture without the object."""
    templates = [known.filter.template / known.usual, *(view.template for view in known.views)]
    tile = Tile.around(around, picture)
    scan = _scan(picture, tile, templates, known.shape, lambda lab: np.zeros(lab.shape[:2], np.float32))
    return note_twins(scan.responses.max(axis=0), tile.to_frame, NO_TWINS, None, add=True)


def merit_of(match: Location) -> float:
    return match.score + COLOUR_WEIGHT * match.colour


def _further(last: Pose, picture: Picture, turn: int) -> Pose:
    """Other sizes at the last place, and in turn with them the rest of a frame that is larger than a tile."""
    frame = np.array(picture.frame.shape[1::-1])
    counts = np.ceil(frame / ((TILE - SIZE) * last.cell)).astype(int)
    if counts.prod() > 1 and turn % 3:
        places = np.unravel_index((turn - turn // 3) % counts.prod(), counts)
        return last._replace(centre=frame * (np.add(places, 0.5) / counts))
    number = turn // 3 if counts.prod() > 1 else turn
    return last._replace(cell=max(last.cell * SCALES[number % len(SCALES)], MIN_CELL))


def _scan(
    picture: Picture, tile: Tile, templates: list[FloatMap], shape: FloatMap, chance: ColourChance
) -> Scan:
    (columns, rows), samples = tile.size, (CELL * tile.size[0], CELL * tile.size[1])
    lab, padded = (
        picture.sample(tile.pose.to_frame(samples), samples),
        (max(rows + 8, SIDE), max(columns + 8, SIDE)),
    )
    spectra = np.fft.rfft2(cell_features(lab), padded)
    turns = np.fft.fftfreq(padded[0])[:, None] + np.fft.rfftfreq(padded[1])
    spectra *= np.exp(-1j * np.pi * turns * (SIDE - 1))  # from a template's corner to its centre
    products = [
        (spectra * np.fft.rfft2(one.astype(np.float32), padded).conj()).sum(axis=0) for one in templates
    ]
    responses = np.fft.irfft2(np.array(products), padded)[:, :rows, :columns]
    responses /= np.maximum(1, MIN_PEAK_HEIGHT * responses.std(axis=(1, 2), keepdims=True))

    # A square against a ring round it, so that the pose does not matter.
    colours, sides = (
        cv2.resize(chance(lab), tile.size, interpolation=cv2.INTER_AREA),
        (SIZE - 1, SIZE + 3, 2 * SIZE + 1),
    )
    inner, middle, outer = (side**2 * cv2.blur(colours, (side, side)) for side in sides)
    contrast = inner / sides[0] ** 2 - (outer - middle) / (sides[2] ** 2 - sides[1] ** 2)
    filled = np.clip(shape.sum() / (CELL * sides[0]) ** 2, 0.2, 1)
    return Scan(tile, responses, (contrast / filled).clip(0, 1))
