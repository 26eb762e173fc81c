"""Short clips with true masks to fit the tracker on: real ones altered, and made-up ones."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from training import examples
from training.examples import Example, Rng, read_frame

SIZE = 560, 400  # of made-up clips
RIGID = 0.25  # the share of made-up clips in which nothing bends, so that the marked frame holds exactly
POSTS = 0.25  # the share in which the object passes behind parts of the scenery
PIERCED = 0.3  # the share of the things that get holes, since real truths mostly fill theirs
TWINS = 0.4  # of the further things in a crossing: the share that are the first one at another time
WORN = 0.35  # and that are small and go along with it, like a bag
VISIBLE = 300  # pixels of the object on the frame that a clip starts from

Layer = Callable[[int], np.ndarray]
"""Gives a picture for each time: RGB for scenery, and RGBA for a thing."""

Poses = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""Gives colours and alpha over the whole picture for each time."""


def altered(folder: Path, length: int, rng: Rng) -> Iterator[Example]:
    """A stretch of a real clip in either direction, at up to three times its speed, in other colours."""
    play, seed = _player(folder, length, rng), rng.integers(1 << 30)
    scale, mirror = rng.choice([1, 1, 0.7, 0.45]), rng.choice([1, -1])
    for time in range(length):
        picture = cv2.resize(play(time)[:, ::mirror], None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        yield _recoloured(picture[..., :3].copy(), seed)._replace(truth=picture[..., 3] > 127)


def staged(folders: Sequence[Path], length: int, rng: Rng) -> Iterator[Example]:
    """Things that bend, blur, cast shadows and hide one another, before a moving camera."""
    if rng.random() < 0.2:
        stage = examples.drawing(rng)
        ground, thing = _panned(lambda _: stage.ground, rng), lambda _: stage.thing
        others = [lambda _, other=other: other for other in stage.others[:3]]
    else:
        ground, thing = _scenery(folders, length, rng), _thing(folders, length, rng)
        count = rng.choice([0, 1, 1, 2])
        others = [thing if rng.random() < 0.25 else _thing(folders, length, rng) for _ in range(count)]
    size, rigid = np.exp(rng.uniform(np.log(60), np.log(520))), rng.random() < RIGID
    actors = [_Actor(layer, size * rng.uniform(0.6, 1.2), length, rigid, rng) for layer in (thing, *others)]
    order = sorted(range(len(actors)), key=lambda n: rng.random() + 0.2 * (n == 0))
    posts = _posts(folders, length, rng) if rng.random() < POSTS else None
    for frame, labels, *_ in _filmed(ground, actors, order, posts, length, rng):
        yield Example(frame, labels == 1)


def crossing(folders: Sequence[Path], length: int, rng: Rng) -> Iterator[Example]:
    """Things that pass or carry one another, and may be twins. The truth holds their ids."""
    ground, thing = _scenery(folders, length, rng), _thing(folders, length, rng)
    size, meeting = np.exp(rng.uniform(np.log(70), np.log(300))), np.array(SIZE) * rng.uniform(0.4, 0.6, 2)
    actors = []
    for number in range(rng.choice([2, 2, 3])):
        layer, lead = thing, int(rng.integers(4, 30)) * number
        if number and rng.random() > TWINS:
            layer = _thing(folders, length, rng)
        worn = number > 0 and rng.random() < WORN
        own_size = size * (rng.uniform(0.2, 0.5) if worn else rng.uniform(0.7, 1.2))
        actor = _Actor(lambda time, at=layer, lead=lead: at(time + lead), own_size, length, False, rng)
        actor.growth, actor.place = 0.3 * actor.growth, meeting + size * rng.normal(0, 0.12, 2)
        actor.velocity = size * rng.normal(0, [0.05, 0.01]) * (0.2 if worn else 1)
        if worn:
            actor.velocity += actors[0].velocity
        actors.append(actor)
    return _filmed(ground, actors, rng.permutation(len(actors)), None, length, rng)


def _filmed(
    ground: Layer,
    actors: Sequence["_Actor"],
    order: Sequence[int],
    posts: Poses | None,
    length: int,
    rng: Rng,
) -> Iterator[Example]:
    """`order` lists the actors from the back to the front. The truth numbers them from 1."""
    sun, fade, quality = _sun(rng), rng.normal(0, 0.006), int(rng.integers(55, 95))
    for time in range(length):
        frame, truth = ground(time).copy(), np.zeros(SIZE[::-1], np.uint8)
        for n in order:
            colours, alpha = actors[n].pose(time)
            frame = cv2.blendLinear(colours, _shaded(frame, alpha, sun), alpha, 1 - alpha)
            truth[alpha > 0.5] = n + 1
        if posts:
            colours, alpha = posts(time)
            frame, truth[alpha > 0.5] = cv2.blendLinear(colours, frame, alpha, 1 - alpha), 0
        frame = cv2.convertScaleAbs(frame, alpha=np.exp(fade * time))
        saved = cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
        yield Example(cv2.imdecode(saved, cv2.IMREAD_COLOR), truth)


def hardened(clip: Iterator[Example], rng: Rng) -> Iterator[Example]:
    """Now and then turned over, as for a camera that looks down, and often with little colour to go by."""
    turns, vivid = rng.choice(4, p=[0.6, 0.15, 0.1, 0.15]), min(1.0, rng.uniform(0, 1.6))
    matrix = vivid * np.eye(3) + (1 - vivid) / 3
    for frame, truth, *_ in clip:
        yield Example(*(np.rot90(image, turns).copy() for image in (cv2.transform(frame, matrix), truth)))


class _Actor:
    """A thing on a path that crosses the middle of the picture."""

    def __init__(self, layer: Layer, size: float, length: int, rigid: bool, rng: Rng) -> None:
        first = layer(0)
        self.layer, self.middle_time = (lambda _: first) if rigid else layer, length / 2
        self.scale = size / max(first.shape[:2])
        self.place = np.array(SIZE) * rng.uniform(0.3, 0.7, 2)
        motion = rng.normal(0, [5, 2.5, 1.2, 0.03]) * rng.choice([0, 0.3, 1, 1, 1.5])
        self.velocity, (self.spin, self.growth) = motion[:2], motion[2:] * (0.2 if rigid else 1)
        self.tilt, self.streak = rng.normal(0, 10), 1 if rigid else rng.choice([1, 1, 3, 5])
        self.waves = rng.normal(0, size * rng.uniform(0, 0.05) * (not rigid), (2, 5, 7, 2)).astype(np.float32)
        self.pace = rng.uniform(0.1, 0.5)
        solid = np.argwhere(first[..., 3] > 127)[:, ::-1] / first.shape[1::-1]
        count = rng.integers(1, 4) if len(solid) and rng.random() < PIERCED else 0
        self.holes = [(rng.choice(solid), rng.uniform(0.02, 0.08, 2)) for _ in range(count)]

    def pose(self, time: int) -> tuple[np.ndarray, np.ndarray]:
        """Colours and alpha over the whole picture."""
        since, layer = time - self.middle_time, self.layer(time)
        scale = self.scale * np.exp(self.growth * since)
        size = [max(3, round(side * scale)) for side in layer.shape[1::-1]]
        layer = cv2.resize(layer, size, interpolation=cv2.INTER_AREA)
        alpha = layer[..., 3].copy()
        for centre, radii in self.holes:
            centre, radii = (
                np.rint(part).astype(int).tolist() for part in (centre * size, radii * max(size))
            )
            cv2.ellipse(alpha, centre, radii, 0, 0, 360, 0, -1)
        moved = cv2.getRotationMatrix2D(np.array(size) / 2, self.tilt + since * self.spin, 1)
        moved[:, 2] += self.place + since * self.velocity - np.array(size) / 2
        bend = (
            float(np.sin(self.pace * time)) * self.waves[0] + float(np.cos(self.pace * time)) * self.waves[1]
        )
        points = _GRID + cv2.resize(bend, SIZE, interpolation=cv2.INTER_CUBIC)
        points = cv2.transform(points, cv2.invertAffineTransform(moved))
        colours = cv2.remap(layer[..., :3], points, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        alpha = cv2.GaussianBlur(cv2.remap(alpha, points, None, cv2.INTER_LINEAR), (3, 3), 0.7)
        return cv2.blur(colours, (self.streak, 1)), cv2.blur(alpha, (self.streak, 1)) / np.float32(255)


_GRID = np.ascontiguousarray(np.indices(SIZE[::-1], np.float32)[::-1].transpose(1, 2, 0))


def _player(folder: Path, length: int, rng: Rng) -> Layer:
    """RGBA from some frame on that shows the object. A clip that ends plays back again."""
    if not (folder / "frames").exists():
        example = examples.real(folder, rng)
        picture = np.dstack([example.frame, example.truth * np.uint8(255)])
        return lambda _: picture
    frames, truths = (sorted((folder / part).iterdir()) for part in ("frames", "truth"))
    last, pace = len(frames) - 1, rng.choice([1, 1, 2, 2, 3]) * rng.choice([1, -1])

    def picture_at(position: int) -> np.ndarray:
        position = last - abs(position % (2 * last) - last)
        truth = np.asarray(Image.open(truths[position])) > 0
        return cv2.merge([read_frame(frames[position]), truth * np.uint8(255)])

    room = max(1, last - abs(pace) * length // 2)
    starts = rng.permutation(len(frames))
    starts = sorted(starts, key=lambda start: (start if pace > 0 else last - start) >= room)
    start = next(n for n in starts if np.count_nonzero(picture_at(n)[..., 3]) > 5 * VISIBLE)
    return lambda time: picture_at(start + pace * time)


def _recoloured(frame: np.ndarray, seed: int) -> Example:
    return examples.recoloured(Example(frame, np.zeros(0, bool)), np.random.default_rng(seed))


def _scenery(folders: Sequence[Path], length: int, rng: Rng) -> Layer:
    play, seed = _player(folders[rng.integers(len(folders))], length, rng), rng.integers(1 << 30)
    return _panned(lambda time: _recoloured(play(time)[..., :3].copy(), seed).frame, rng)


def _panned(scenery: Layer, rng: Rng) -> Layer:
    *pan, zoom = rng.normal(0, [6, 2, 0.005]) * rng.choice([0, 0.3, 1, 2])
    start = rng.uniform(0, 200, 2)

    def view(time: int) -> np.ndarray:
        matrix = np.column_stack([np.exp(zoom * time) * np.eye(2), time * np.array(pan) - start])
        return cv2.warpAffine(scenery(time), matrix, SIZE, borderMode=cv2.BORDER_REFLECT)

    return view


def _thing(folders: Sequence[Path], length: int, rng: Rng) -> Layer:
    """A real object as it moves, or the outline of one filled with other scenery."""
    play, seed = _player(folders[rng.integers(len(folders))], length, rng), rng.integers(1 << 30)
    left, top, width, height = cv2.boundingRect(play(0)[..., 3].copy())
    if rng.random() < 0.3:
        scenery = _scenery(folders, length, rng)(0)[: rng.integers(60, 400), : rng.integers(60, 560)]
        outline = play(0)[top : top + height, left : left + width, 3]
        filled = np.dstack([cv2.resize(scenery, (width, height)), outline])
        return lambda _: filled

    def cut_out(time: int) -> np.ndarray:
        picture = play(time)
        left, top, width, height = cv2.boundingRect(picture[..., 3].copy())
        part = picture[top : top + max(height, 2), left : left + max(width, 2)]
        return np.dstack([_recoloured(part[..., :3].copy(), seed).frame, part[..., 3]])

    return cut_out


def _posts(folders: Sequence[Path], length: int, rng: Rng) -> Poses:
    """Trunks, posts or branches in the foreground: their colours and alpha at each time."""
    colours, alpha = _scenery(folders, length, rng)(0), np.zeros(SIZE[::-1], np.uint8)
    count, slant = rng.choice([1, 2, 4, 8]), rng.choice([0.03, 0.1, 0.6]) * SIZE[1]
    for x in rng.uniform(0, SIZE[0], count):
        ends = [(int(x + rng.normal(0, slant)), y) for y in (0, SIZE[1])]
        cv2.line(alpha, *ends, 255, int(rng.uniform(15, 90) / count) + 2, cv2.LINE_AA)
    alpha, speed = cv2.GaussianBlur(alpha, (0, 0), rng.uniform(0.5, 2)) / np.float32(255), rng.normal(0, 14)
    return lambda time: tuple(np.roll(layer, int(speed * time), axis=1) for layer in (colours, alpha))


def _sun(rng: Rng) -> tuple[float, float, float, int]:
    """A shadow's darkness, its slant and length for each pixel of height, and its blur."""
    darkness = rng.uniform(0.3, 0.85) * (rng.random() < 0.5)
    return darkness, rng.normal(0, 0.5), rng.uniform(0.08, 0.3) * rng.choice([1, -1]), rng.choice([3, 5, 11])


def _shaded(frame: np.ndarray, alpha: np.ndarray, sun: tuple[float, float, float, int]) -> np.ndarray:
    darkness, slant, length, blur = sun
    if not darkness:
        return frame
    _, top, _, height = cv2.boundingRect((alpha > 0.5).view(np.uint8))
    foot = top + 0.97 * height
    cast = cv2.warpAffine(
        alpha, np.array([[1, slant, -slant * foot], [0, length, (1 - length) * foot]]), SIZE
    )
    shade = float(darkness) * cv2.blur(cast, (blur, blur))
    return cv2.blendLinear(np.zeros_like(frame), frame, shade, 1 - shade)
