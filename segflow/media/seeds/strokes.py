"""Finding the colours of paint, and the pixels of each.

A soft brush, anti-aliasing and JPEG all blend paint with its paper, which changes its strength but hardly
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

from segflow.arrays import UNKNOWN, Frame
from segflow.media.seeds.colors import MIN_CHROMA, Color
from segflow.media.seeds.marks import Key, Marks, MarksError, check_object_count, nothing_marked
from segflow.media.seeds.paper import Paper

Pixels = NDArray[np.intp]  # indices into the list of painted pixels

# Hues are 0 to 359 degrees. Black, grey and white follow, too far apart to be taken for each other.
_NO_HUE = (400, 500, 600)
_HUE_REACH = 14  # degrees either way that count as one paint
_NOISY_HUE_REACH = 22
_FRINGE = 3  # pixels beside paint within which other hues may be blends
_NOISY_FRINGE = 8  # JPEG stores colour at half size, and rings
_SPECK = 6  # pixels; a smaller patch may be noise, or a blend
_OTHER_SHADE = 64  # levels by which soft-edged paints of one hue must differ to be told apart


@dataclass(frozen=True)
class _Painted:
    """The pixels that differ from the paper, as a list."""

    shape: tuple[int, ...]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    colors: NDArray[np.uint8]
    strength: NDArray[np.uint8]
    hues: NDArray[np.intp]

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


def read_strokes(rgb: Frame, paper: Paper) -> Marks:
    painted = _list_painted(rgb, paper)
    inks = [ink for patches in _sort_by_hue(painted, paper) for ink in _tell_apart(painted, patches, paper)]
    if not inks:
        raise nothing_marked(f": it is just {paper.name}")
    check_object_count(len(inks) - 1)  # one may be the background
    regions = np.zeros(painted.shape, np.uint8)
    keys: list[Key] = [UNKNOWN]
    for color, pixels in inks:
        regions[painted.rows[pixels], painted.columns[pixels]] = len(keys)
        keys.append(color)
    return Marks(regions, keys, f"strokes on {paper.name}")


def _list_painted(rgb: Frame, paper: Paper) -> _Painted:
    rows, columns = np.nonzero(paper.strength)
    colors = rgb[rows, columns]
    pure = colors.astype(np.float32)
    if paper.is_scene and paper.colors is not None and len(rows):
        pure = _unblended(pure, paper.colors[rows, columns].astype(np.float32), paper.noise)
    return _Painted(rgb.shape[:2], rows, columns, colors, paper.strength[rows, columns], _hues(pure))


def _unblended(colors: NDArray[Any], under: NDArray[Any], noise: int) -> NDArray[Any]:
    """Go on from the scene's colour through each pixel's, as far as colours reach, to undo a blend.

    A colour that many pixels share exactly is opaque paint already.
    """
    step = colors - under
    room = np.where(step > 0, 255 - under, under) + noise + 1
    stretch = (room / np.maximum(np.abs(step), 1e-3)).min(axis=1, keepdims=True)
    _, inverse, counts = np.unique(_packed(colors), return_inverse=True, return_counts=True)
    opaque = counts[inverse] > 0.01 * len(colors) + 2
    return np.where(opaque[:, None], colors, np.clip(under + stretch * step, 0, 255))


def _hues(colors: NDArray[np.float32]) -> NDArray[np.intp]:
    if not len(colors):
        return np.zeros(0, np.intp)
    hue, saturation, value = cv2.cvtColor(colors[None], cv2.COLOR_RGB2HSV)[0].T
    shade = np.take(_NO_HUE, np.digitize(value, (64, 204)))
    return np.where(saturation * value >= MIN_CHROMA, hue.astype(np.intp) % 360, shade)


def _hue_gaps(hues: NDArray[np.intp], hue: int) -> NDArray[np.intp]:
    gaps = np.abs(hues - hue)
    return np.where((hues < 360) & (hue < 360), np.minimum(gaps, 360 - gaps), gaps)


def _sort_by_hue(painted: _Painted, paper: Paper) -> Iterator[list[Pixels]]:
    """The patches of each hue that is a paint of its own."""
    left, taken = np.ones(len(painted.hues), bool), np.zeros(len(painted.hues), bool)
    beside = taken.copy()
    paints: list[Color] = []
    while left.any():
        members = _commonest_hue(painted, left, _NOISY_HUE_REACH if paper.noise else _HUE_REACH)
        left[members] = False
        patches = _without_blends(painted, painted.patches(members), beside, paints, paper)
        if patches and _is_paint(painted, pixels := np.concatenate(patches), paper):
            taken[pixels] = True
            beside = painted.near(taken, _NOISY_FRINGE if paper.noise else _FRINGE)
            paints.append(_strongest(painted, pixels))
            yield patches
    stray = np.count_nonzero(~beside & (painted.strength >= 2 * paper.noise))
    if paper.is_scene and stray > max(0.25 * taken.sum(), 0.002 * paper.strength.size):
        raise another_picture()


def _commonest_hue(painted: _Painted, left: NDArray[np.bool_], reach: int) -> Pixels:
    # Colours go before greys, which JPEG leaves along the edges of strokes.
    pool = left & (painted.hues < 360) if (painted.hues[left] < 360).any() else left
    weights = np.bincount(painted.hues[pool], painted.strength[pool] ** 2.0, 360)
    weights[:360] += sum(np.roll(weights[:360], turn) for turn in range(-3, 4))
    return np.flatnonzero(left & (_hue_gaps(painted.hues, int(weights.argmax())) <= reach))


def another_picture() -> MarksError:
    return MarksError(
        "it shows a picture that is not its frame, so strokes cannot be told from the scene; "
        "paint on a clear layer, or name the frame that it was painted on with --seed-frame"
    )


def _without_blends(
    painted: _Painted, patches: list[Pixels], beside: NDArray[np.bool_], paints: list[Color], paper: Paper
) -> list[Pixels]:
    """Drop the patches of one hue that are noise, or that come of blending the earlier `paints`."""
    if paper.noise:
        patches = [patch for patch in patches if len(patch) >= _SPECK]
    suspect = [_lines_or_fades(painted, patch, beside, paper) for patch in patches]
    if paper.noise or not any(suspect):
        return [patch for patch, drop in zip(patches, suspect, strict=True) if not drop]
    # Without noise, thin paint beside other paint is known by its exact colour.
    fills = [_commonest(painted.colors[patch]) for patch in patches]
    sure = {
        color
        for patch, doubt, (color, share) in zip(patches, suspect, fills, strict=True)
        if not doubt or (share > 0.9 and len(patch) >= _SPECK and not _is_mixture(color, paints, paper))
    }
    return [patch for patch, (color, _) in zip(patches, fills, strict=True) if color in sure]


def _lines_or_fades(painted: _Painted, patch: Pixels, beside: NDArray[np.bool_], paper: Paper) -> bool:
    lining = beside[patch].mean()
    most_lining, most_spread = (0.5, 8) if paper.noise else (0.6, 2)
    return bool(lining > most_lining or (lining and _hue_spread(painted, patch) > most_spread))


def _hue_spread(painted: _Painted, pixels: Pixels) -> float:
    hues = painted.hues[pixels]
    return float(np.median(_hue_gaps(hues, int(np.bincount(hues).argmax()))))


def _is_mixture(color: Color, paints: list[Color], paper: Paper) -> bool:
    """Whether two of `paints` and flat paper can blend to about `color`, as a reduced palette keeps it."""
    shares = np.linspace(0, 1, 9)[:, None, None]
    mixed = np.array(paints, float).reshape(-1, 3)
    mixed = np.concatenate([shares * paint + (1 - shares) * mixed for paint in mixed]).reshape(-1, 3)
    if paper.colors is not None and not paper.is_scene:
        mixed = shares * paper.colors[0, 0] + (1 - shares) * mixed
    return bool(np.abs(mixed - color).max(axis=-1).min() <= MIN_CHROMA)


def _is_paint(painted: _Painted, pixels: Pixels, paper: Paper) -> bool:
    """Whether pixels of one hue stand out as paint does, and neither noise nor a change of scene."""
    if np.percentile(painted.strength[pixels], 75) < 2 * paper.noise:
        return False
    if not paper.is_scene:
        return True
    color = _strongest(painted, pixels)
    even = np.mean(np.abs(painted.colors[pixels] - np.array(color)).max(axis=1) <= paper.noise // 2) > 0.5
    vivid = max(color) - min(color) >= 2 * MIN_CHROMA and _hue_spread(painted, pixels) <= 8
    return bool(vivid or (even and len(pixels) >= _SPECK))


def _tell_apart(painted: _Painted, patches: list[Pixels], paper: Paper) -> Iterator[tuple[Color, Pixels]]:
    """Find the paints of one hue, and the pixels that each covers at least half."""
    fills = [_commonest(painted.colors[patch]) for patch in patches]
    hard_edged = all(share > 0.98 for _, share in fills)
    room = 0 if hard_edged else _OTHER_SHADE
    paints: dict[Color, list[Pixels]] = {}
    for patch, (color, share) in sorted(zip(patches, fills, strict=True), key=lambda item: -len(item[0])):
        filled = not paper.noise and (hard_edged or (share > 0.5 and len(patch) >= _SPECK**2))
        if not filled:
            color = _strongest(painted, patch if paints else np.concatenate(patches))
        gap, nearest = min(((_distance(color, paint), paint) for paint in paints), default=(0, color))
        paints.setdefault(color if filled and gap > room else nearest, []).append(patch)
        check_object_count(len(paints) - 1)
    for color, its_patches in paints.items():
        yield color, np.concatenate([_covered(painted, patch, color, paper) for patch in its_patches])


def _distance(first: Color, second: Color) -> int:
    return max(abs(a - b) for a, b in zip(first, second, strict=True))


def _covered(painted: _Painted, patch: Pixels, color: Color, paper: Paper) -> Pixels:
    """The pixels that have at least half as much of the paint as the patch has at most."""
    cover: NDArray[Any] = painted.strength[patch]
    if paper.is_scene and paper.colors is not None:
        full = np.abs(paper.colors[painted.rows[patch], painted.columns[patch]] - np.array(color)).max(axis=1)
        cover = np.minimum(cover / np.maximum(full, 1), 1)
    return patch[cover >= cover.max() / 2]


def _strongest(painted: _Painted, pixels: Pixels) -> Color:
    """The paint's own colour: that of the pixels that are blended least."""
    strength = painted.strength[pixels]
    red, green, blue = np.median(painted.colors[pixels[strength >= np.percentile(strength, 75)]], axis=0)
    return int(red), int(green), int(blue)


def _commonest(colors: NDArray[np.uint8]) -> tuple[Color, float]:
    """The commonest exact colour, and its share."""
    values, counts = np.unique(_packed(colors), return_counts=True)
    red, green, blue = int(values[counts.argmax()]).to_bytes(3)
    return (red, green, blue), counts.max() / len(colors)


def _packed(colors: NDArray[Any]) -> NDArray[np.int32]:
    return colors.astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
