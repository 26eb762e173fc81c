"""Finding the colours of paint, and the pixels of each.

A soft brush, anti-aliasing and JPEG all blend paint with its canvas, which changes its strength but hardly
its hue. So painted pixels are sorted by hue, the commonest first. A patch of a further hue that only lines
earlier paint, or fades from one paint to another, is a blend and no object. Last, patches of one hue that
are each filled with one exact colour are told apart, as light green is from dark green.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import MAX_OBJECTS, UNKNOWN, Frame
from segflow.media.seeds.canvas import Canvas
from segflow.media.seeds.colors import MIN_CHROMA, Color, pack, unpack
from segflow.media.seeds.marks import Marks, MarksError, check_object_count, nothing_marked

Pixels = NDArray[np.intp]  # indices into the list of painted pixels

# Hues are 0 to 359 degrees. Black, grey and white follow, too far apart to be taken for each other.
_NO_HUE = (400, 500, 600)
_HUE_REACH = 14  # degrees either way that count as one paint
_NOISY_HUE_REACH = 22
_FRINGE = 3  # pixels beside paint within which other hues may be blends
_NOISY_FRINGE = 8  # JPEG stores colour at half size, and rings
_SPECK = 6  # pixels; a smaller patch may be noise, or a blend
_VIVID = 112  # levels of chroma that paint seldom keeps where the scene shows through it
_MANY = 200  # pixels; noise seldom makes a larger patch
_BLEND_ROOM = 12  # levels by which a blend of paint and scene may miss the line between them
_OTHER_SHADE = 64  # levels by which soft-edged paints of one hue must differ to be told apart


@dataclass(frozen=True)
class _Painted:
    """The pixels that differ from the canvas, as a list."""

    shape: tuple[int, ...]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    colors: NDArray[np.uint8]
    strength: NDArray[np.uint8]
    hues: NDArray[np.intp]
    opaque: NDArray[np.bool_]  # whether many pixels have just this colour, as blends with a scene do not

    def patches(self, pixels: Pixels) -> list[Pixels]:
        """Split `pixels` into those that touch."""
        rows, columns = self.rows[pixels], self.columns[pixels]
        rows, columns = rows - rows.min(), columns - columns.min()
        mask = np.zeros((rows.max() + 1, columns.max() + 1), np.uint8)
        mask[rows, columns] = 1
        patch_of = cv2.connectedComponents(mask)[1][rows, columns]
        order = np.argsort(patch_of, kind="stable")
        return np.split(pixels[order], np.flatnonzero(np.diff(patch_of[order])) + 1)

    def near(self, chosen: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
        """Which pixels lie within `reach` of the chosen ones."""
        mask = np.zeros(self.shape, np.uint8)
        mask[self.rows[chosen], self.columns[chosen]] = 1
        return cv2.dilate(mask, np.ones((2 * reach + 1,) * 2, np.uint8))[self.rows, self.columns] > 0


def read_strokes(rgb: Frame, canvas: Canvas) -> Marks:
    if not canvas.strength.any():
        raise nothing_marked(f": it is just {canvas.name}")
    if not (canvas.noise or canvas.is_scene) and (marks := _read_flat_fills(rgb, canvas)):
        return marks
    painted = _list_painted(rgb, canvas)
    paints = [
        found for patches in _sort_by_hue(painted, canvas) for found in _tell_apart(painted, patches, canvas)
    ]
    check_object_count(len(paints) - 1, MAX_OBJECTS)  # one may be the background
    paint_of = np.zeros(len(painted.rows), np.uint8)
    for index, (_, pixels) in enumerate(paints, 1):
        paint_of[pixels] = index
    if canvas.is_scene:
        stray = ~painted.near(paint_of > 0, _NOISY_FRINGE) & (painted.strength >= max(2.5 * canvas.noise, 48))
        if stray.sum() > max(0.1 * np.count_nonzero(paint_of), 0.001 * canvas.strength.size):
            raise another_picture()
    if not paints:
        raise nothing_marked(f": it is just {canvas.name}")
    regions = np.zeros(painted.shape, np.uint8)
    regions[painted.rows, painted.columns] = paint_of
    if canvas.is_scene and not canvas.noise:  # even where the scene is nearly of the paint's colour
        changed = (rgb != canvas.colors).any(axis=2)
        for index, (color, _) in enumerate(paints, 1):
            regions[changed & (cv2.inRange(rgb, np.array(color), np.array(color)) > 0)] = index
    return Marks(regions, [UNKNOWN, *(color for color, _ in paints)], f"strokes on {canvas.name}")


def _read_flat_fills(rgb: Frame, canvas: Canvas) -> Marks | None:
    """Where no colour is a blend, each exact colour is a paint, however many and alike they are."""
    marked = canvas.strength > 0
    packed = np.where(marked, pack(rgb), -1)
    corner = packed[:-1, :-1]
    squares = (corner == packed[1:, :-1]) & (corner == packed[:-1, 1:]) & (corner == packed[1:, 1:])
    in_square = cv2.dilate(np.pad(squares, (0, 1)).view(np.uint8), np.ones((2, 2), np.uint8))[marked]
    colors, inverse, counts = np.unique(packed[marked], return_inverse=True, return_counts=True)
    if canvas.colors is None:
        if canvas.strength[marked].min() < 255:
            return None
        check_object_count(len(colors) - 1, MAX_OBJECTS)  # even a thin hard brush blends nothing
    if (np.bincount(inverse, in_square) < 0.9 * counts).any():
        return None
    check_object_count(len(colors) - 1, MAX_OBJECTS)
    regions = np.zeros(marked.shape, np.uint8)
    regions[marked] = inverse + 1
    return Marks(regions, [UNKNOWN, *map(unpack, colors)], f"strokes on {canvas.name}")


def _list_painted(rgb: Frame, canvas: Canvas) -> _Painted:
    rows, columns = np.nonzero(canvas.strength)
    colors = rgb[rows, columns]
    opaque = _is_common(colors)
    pure = colors.astype(np.float32)
    if canvas.is_scene and canvas.colors is not None:
        thin = ~opaque & ~(_is_common(colors >> 5) & (np.ptp(colors, axis=1) >= _VIVID))
        pure[thin] = _unblended(pure, canvas.colors[rows, columns].astype(np.float32), canvas.noise)[thin]
    return _Painted(rgb.shape[:2], rows, columns, colors, canvas.strength[rows, columns], _hues(pure), opaque)


def _is_common(colors: NDArray[np.integer]) -> NDArray[np.bool_]:
    _, inverse, counts = np.unique(pack(colors), return_inverse=True, return_counts=True)
    return counts[inverse] > 0.01 * len(colors) + 2


def _unblended(colors: NDArray[Any], under: NDArray[Any], noise: int) -> NDArray[Any]:
    """Go on from the scene's colour through each pixel's, as far as colours reach, to undo a blend."""
    step = colors - under
    room = np.where(step > 0, 255 - under, under) + noise + 1
    stretch = (room / np.maximum(np.abs(step), 1e-3)).min(axis=1, keepdims=True)
    return np.clip(under + stretch * step, 0, 255)


def _hues(colors: NDArray[np.float32]) -> NDArray[np.intp]:
    hue, saturation, value = cv2.cvtColor(colors[None], cv2.COLOR_RGB2HSV)[0].T
    shade = np.take(_NO_HUE, np.digitize(value, (64, 204)))
    return np.where(saturation * value >= MIN_CHROMA, hue.astype(np.intp) % 360, shade)


def _hue_gaps(hues: NDArray[np.intp], hue: int) -> NDArray[np.intp]:
    gaps = np.abs(hues - hue)
    return np.where((hues < 360) & (hue < 360), np.minimum(gaps, 360 - gaps), gaps)


def _sort_by_hue(painted: _Painted, canvas: Canvas) -> Iterator[list[Pixels]]:
    """The patches of each hue that is a paint of its own."""
    left, taken = np.ones(len(painted.hues), bool), np.zeros(len(painted.hues), bool)
    beside = taken.copy()
    paints: list[Color] = []
    while left.any():
        members = _commonest_hue(painted, left, _NOISY_HUE_REACH if canvas.noise else _HUE_REACH)
        if canvas.is_scene:
            members = np.union1d(members, _thinned(painted, left, _strongest(painted, members), canvas))
        left[members] = False
        patches = _without_blends(painted, painted.patches(members), beside, paints, canvas)
        if patches and _is_paint(painted, pixels := np.concatenate(patches), canvas):
            taken[pixels] = True
            beside = painted.near(taken, _NOISY_FRINGE if canvas.noise else _FRINGE)
            paints.append(_strongest(painted, pixels))
            yield patches


def _commonest_hue(painted: _Painted, left: NDArray[np.bool_], reach: int) -> Pixels:
    # Colours go before greys, which JPEG leaves along the edges of strokes.
    pool = left & (painted.hues < 360) if (painted.hues[left] < 360).any() else left
    weights = np.bincount(painted.hues[pool], painted.strength[pool] ** 2.0, 360)
    weights[:360] += sum(np.roll(weights[:360], turn) for turn in range(-3, 4))
    return np.flatnonzero(left & (_hue_gaps(painted.hues, int(weights.argmax())) <= reach))


def _thinned(painted: _Painted, left: NDArray[np.bool_], color: Color, canvas: Canvas) -> Pixels:
    """The pixels that show the scene through `color`, whose hue is neither's."""
    pixels = np.flatnonzero(left & ~painted.opaque & (painted.strength > 2 * _BLEND_ROOM))
    under = _under(painted, pixels, canvas)
    full, step = color - under, painted.colors[pixels] - under
    share = np.clip((full * step).sum(axis=1) / np.maximum((full * full).sum(axis=1), 1), 0, 1.25)
    return pixels[np.abs(step - share[:, None] * full).max(axis=1) <= _BLEND_ROOM]


def _under(painted: _Painted, pixels: Pixels, canvas: Canvas) -> NDArray[np.float32]:
    assert canvas.colors is not None
    return canvas.colors[painted.rows[pixels], painted.columns[pixels]].astype(np.float32)


def another_picture() -> MarksError:
    return MarksError(
        "it shows a picture that is not its frame, so strokes cannot be told from the scene; "
        "paint on a clear layer, or name the frame that it was painted on with --seed-frame"
    )


def _without_blends(
    painted: _Painted, patches: list[Pixels], beside: NDArray[np.bool_], paints: list[Color], canvas: Canvas
) -> list[Pixels]:
    """Drop the patches of one hue that are noise, or that come of blending the earlier `paints`."""
    if canvas.noise:
        patches = [patch for patch in patches if len(patch) >= _SPECK]
    suspect = [_lines_or_fades(painted, patch, beside, canvas) for patch in patches]
    if canvas.noise or not any(suspect):
        return [patch for patch, drop in zip(patches, suspect, strict=True) if not drop]
    # Without noise, thin paint beside other paint is known by its exact colour.
    fills = [_commonest(painted.colors[patch]) for patch in patches]
    sure = {
        color
        for patch, doubt, (color, share) in zip(patches, suspect, fills, strict=True)
        if not doubt or (share > 0.9 and len(patch) >= _SPECK and not _is_mixture(color, paints, canvas))
    }
    return [patch for patch, (color, _) in zip(patches, fills, strict=True) if color in sure]


def _lines_or_fades(painted: _Painted, patch: Pixels, beside: NDArray[np.bool_], canvas: Canvas) -> bool:
    lining = beside[patch].mean()
    if lining < 0.3:
        return False
    if _hue_spread(painted, patch) > (8 if canvas.noise or canvas.is_scene else 2):
        return True
    runs_alongside = canvas.noise and len(patch) >= _MANY and _stands_out(painted, patch, canvas)
    return bool(lining > 0.5 and not runs_alongside)


def _hue_spread(painted: _Painted, pixels: Pixels) -> float:
    hues = painted.hues[pixels]
    return float(np.median(_hue_gaps(hues, int(np.bincount(hues).argmax()))))


def _is_mixture(color: Color, paints: list[Color], canvas: Canvas) -> bool:
    """Whether two of `paints` and flat canvas can blend to about `color`, as a reduced palette keeps it."""
    shares = np.linspace(0, 1, 9)[:, None, None]
    mixed = np.array(paints, float).reshape(-1, 3)
    mixed = np.concatenate([shares * paint + (1 - shares) * mixed for paint in mixed]).reshape(-1, 3)
    if canvas.colors is not None and not canvas.is_scene:
        mixed = shares * canvas.colors[0, 0] + (1 - shares) * mixed
    return bool(np.abs(mixed - color).max(axis=-1).min() <= MIN_CHROMA)


def _stands_out(painted: _Painted, pixels: Pixels, canvas: Canvas) -> bool:
    """Whether pixels are well above the noise. In a scene, a few must be further above it than many."""
    times = 3 if canvas.is_scene and len(pixels) < _MANY else 2
    return bool(np.percentile(painted.strength[pixels], 75) >= times * canvas.noise)


def _is_paint(painted: _Painted, pixels: Pixels, canvas: Canvas) -> bool:
    """Whether pixels of one hue stand out as paint does, and neither noise nor a change of scene."""
    if not _stands_out(painted, pixels, canvas):
        return False
    if not canvas.is_scene:
        return True
    pixels = pixels[painted.strength[pixels] >= np.median(painted.strength[pixels])]
    colors = painted.colors[pixels]
    vivid = np.percentile(np.ptp(colors, axis=1), 90) >= max(2 * MIN_CHROMA, 2.4 * canvas.noise)
    even = np.median(np.abs(colors - np.median(colors, axis=0)).max(axis=1)) <= _BLEND_ROOM
    if vivid and (even or _hue_spread(painted, pixels) <= 12):
        return True
    return not canvas.noise and len(pixels) >= _SPECK and _commonest(colors)[1] > 0.5


def _tell_apart(painted: _Painted, patches: list[Pixels], canvas: Canvas) -> Iterator[tuple[Color, Pixels]]:
    """Find the paints of one hue, and the pixels that each covers at least half."""
    fills = [_commonest(painted.colors[patch]) for patch in patches]
    hard_edged = all(share > 0.98 for _, share in fills)
    room = 0 if hard_edged else _OTHER_SHADE
    paints: dict[Color, list[Pixels]] = {}
    for patch, (color, share) in sorted(zip(patches, fills, strict=True), key=lambda item: -len(item[0])):
        filled = not canvas.noise and (hard_edged or (share > 0.5 and len(patch) >= _SPECK**2))
        if not filled:
            color = _strongest(painted, patch if paints else np.concatenate(patches))
        gap, nearest = min(((_distance(color, paint), paint) for paint in paints), default=(0, color))
        paints.setdefault(color if filled and gap > room else nearest, []).append(patch)
        check_object_count(len(paints) - 1, MAX_OBJECTS)
    for color, its_patches in paints.items():
        pixels = np.concatenate([_covered(painted, patch, color, canvas) for patch in its_patches])
        if len(pixels):
            yield color, pixels


def _distance(first: Color, second: Color) -> int:
    return max(abs(a - b) for a, b in zip(first, second, strict=True))


def _covered(painted: _Painted, patch: Pixels, color: Color, canvas: Canvas) -> Pixels:
    """The pixels that have at least half as much of the paint as the patch has at most."""
    cover: NDArray[Any] = painted.strength[patch]
    if canvas.is_scene:
        under = _under(painted, patch, canvas)
        before, after = (
            np.linalg.norm(rgb - np.array(color), axis=1) for rgb in (under, painted.colors[patch])
        )
        cover = 1 - after / np.maximum(before, 1)
        if np.percentile(cover, 90) < 0.6:  # translucent paint, or scenery that compression has changed
            doubtful = canvas.noise and (len(patch) < _MANY or max(color) - min(color) >= 1.5 * _VIVID)
            if doubtful or not _stands_out(painted, patch, canvas):
                return patch[:0]
            cover = painted.strength[patch]
    return patch[cover >= cover.max() / 2]


def _strongest(painted: _Painted, pixels: Pixels) -> Color:
    """The paint's own colour: that of the pixels that are blended least."""
    strength = painted.strength[pixels]
    red, green, blue = np.median(painted.colors[pixels[strength >= np.percentile(strength, 75)]], axis=0)
    return int(red), int(green), int(blue)


def _commonest(colors: NDArray[np.uint8]) -> tuple[Color, float]:
    """The commonest exact colour, and its share."""
    values, counts = np.unique(pack(colors), return_counts=True)
    return unpack(values[counts.argmax()]), counts.max() / len(colors)
