"""Deciding what kind of seeds a picture holds."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, UNKNOWN, Frame
from segflow.media.palette import PALETTE
from segflow.media.pictures import Picture
from segflow.media.pictures.intensity import IntensityRange, to_bytes, to_rgb
from segflow.media.seeds.color_masks import follows_edges, is_filled, read_color_mask
from segflow.media.seeds.colors import BLACK, MIN_CHROMA, WHITE, Color, color_name
from segflow.media.seeds.label_arrays import has_large_labels, read_labels
from segflow.media.seeds.levels import SMALL_LEVEL, Levels, as_levels, is_stepped, present_levels, read_levels
from segflow.media.seeds.marks import (
    Key,
    Marks,
    MarksError,
    Number,
    from_mask,
    from_values,
    looks_like_strokes,
    looks_solid,
    nothing_marked,
)
from segflow.media.seeds.paper import Paper, clear_paper, find_paper
from segflow.media.seeds.snapshots import graded_like
from segflow.media.seeds.strokes import another_picture, read_strokes

_MASK_COLORS = np.frombuffer(PALETTE, np.uint8).reshape(-1, 3)
# Paint's 16-colour palette starts with the same seven colours, and DAVIS's goes its own way after 21.
_TELLING_ENTRIES = 16
_INVERTING = np.repeat(np.arange(255, -1, -1)[:, None], 3, axis=1)  # Fiji's colour table for masks


def read_drawing(
    picture: Picture, frame: Callable[[], Frame], seed_format: str, object_color: Color | None
) -> Marks:
    """Read a seed picture. `frame` gives the frame that it belongs to, if that is needed."""
    if picture.alpha is not None and not picture.alpha.any():
        raise nothing_marked(": it is all clear")
    if picture.inverted or (picture.palette is not None and np.array_equal(picture.palette, _INVERTING)):
        picture = replace(picture, inverted=False, palette=None)  # what is stored decides
    if has_large_labels(picture.values):
        return read_labels(picture.values, seed_format)
    if picture.palette is not None and _indices_are_meant(picture, picture.palette, seed_format):
        if seed_format == "boxes":
            marks = _by_index(picture, "a palette picture")
            return replace(marks, keys=[key or UNKNOWN for key in marks.keys])  # index 0 is only the paper
        if seed_format in ("auto", "labels"):
            return _by_index(picture, "a palette mask")
        return read_levels(picture.values, seed_format)

    colors = picture.colors()
    if colors.ndim == 3 and picture.is_deep and not _is_grey(colors):
        colors = to_bytes(colors, IntensityRange(0, 65535 if colors.max() > 1 else 1))
    levels = None
    if colors.ndim == 2 or _is_grey(colors):
        levels = as_levels(colors if colors.ndim == 2 else np.ascontiguousarray(colors[..., 1]))
        colors = colors if not picture.is_deep else np.asarray(cv2.convertScaleAbs(levels), np.uint8)
    rgb = to_rgb(colors)
    alpha = picture.alpha if picture.alpha is not None and (picture.alpha < 128).mean() > 0.02 else None

    if seed_format == "boxes" and alpha is None and levels is not None and (flat := _read_flat_grey(levels)):
        return flat
    if seed_format not in ("auto", "strokes", "boxes"):
        return _read_as_told(picture, rgb, levels, alpha, seed_format)
    if alpha is not None:
        return _read_layer(rgb, levels is not None, alpha, frame, seed_format)
    if seed_format == "auto" and levels is not None:
        return _read_grey(rgb, levels, frame, object_color)
    if seed_format == "auto" and (mask := _in_mask_colors(rgb)) and looks_solid(mask.regions > 0):
        return mask
    scene = _resized(frame(), rgb)
    mask = read_color_mask(picture, rgb) if seed_format == "auto" and object_color is None else None
    if mask is None or not is_filled(mask):
        return read_strokes(rgb, _paper(rgb, scene))
    paper = find_paper(rgb, scene)
    if follows_edges(mask, scene) and not (paper and paper.is_scene):
        return mask.with_notice("each colour is an object; if they are strokes, say --seed-format strokes")
    return read_strokes(rgb, _paper(rgb, scene)).with_notice(
        "its shapes are read as strokes; if they are a mask of objects, say --seed-format labels"
    )


def _by_index(picture: Picture, kind: str) -> Marks:
    return from_values(picture.values, {index: index for index in present_levels(picture.values)}, kind)


def _read_flat_grey(levels: Levels) -> Marks | None:
    """Shapes in flat shades of grey, if that is what the picture has. One shade on its own is object 1."""
    present = present_levels(levels)
    if not is_stepped(levels, present):
        return None
    rim = np.concatenate([levels[0], levels[-1], levels[:, 0], levels[:, -1]])
    paper = int(np.bincount(rim).argmax()) if present[0] or present[-1] >= UNKNOWN else 0
    shades = [level for level in present if level != paper]
    if not shades:
        raise nothing_marked(": it is all one shade")
    keys: dict[int, Key] = {level: level if 0 < level < UNKNOWN else f"label {level}" for level in shades}
    if len(shades) == 1 and not 0 < shades[0] < SMALL_LEVEL:
        keys = {shades[0]: 1}
    return from_values(levels, keys | {paper: UNKNOWN}, "a grey picture")


def _indices_are_meant(picture: Picture, palette: NDArray[np.uint8], seed_format: str) -> bool:
    """Whether a palette picture's indices are labels, and not just a way to store its colours."""
    if seed_format in ("labels", "grabcut", "random-walker"):
        return True
    if seed_format not in ("auto", "boxes"):
        return False
    start = palette[:_TELLING_ENTRIES].astype(int)
    if np.abs(start - _MASK_COLORS[: len(start)]).max() <= 1:  # DAVIS has 191 for 192
        return True
    if not palette.any() and picture.alpha is None:  # saved from an array, with no palette given
        return True
    present = present_levels(picture.values)
    # Other data sets have other palettes. Their masks are solid shapes on a black index 0.
    objects = [index for index in present if index not in (BACKGROUND, UNKNOWN) and index < len(palette)]
    names = [color_name((red, green, blue)) for red, green, blue in palette[objects].tolist()]
    return (
        not palette[0].any()
        and picture.alpha is None
        and present[0] == BACKGROUND
        and not _is_grey(palette[None, objects])
        and (len(names) != 2 or "blue" not in names)
        and is_stepped(picture.values, present)
        and looks_solid(picture.values > 0)
    )


def _is_grey(colors: NDArray[np.generic]) -> bool:
    """Whether no pixel has a hue; JPEG leaves a little."""
    red, green, blue = np.moveaxis(colors, -1, 0)
    room = MIN_CHROMA // 2 if colors.dtype == np.uint8 else 0
    spread = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
    return not (spread > room).any()


def _read_as_told(
    picture: Picture, rgb: Frame, levels: Levels | None, alpha: NDArray[np.uint8] | None, seed_format: str
) -> Marks:
    if seed_format == "mask" and alpha is not None:
        return read_levels(alpha, "mask")
    if levels is not None:
        return read_levels(levels, seed_format)
    if seed_format == "mask":
        return read_levels(rgb.max(axis=2), "mask")
    if seed_format == "labels" and (mask := _in_mask_colors(rgb) or read_color_mask(picture, rgb)):
        return mask
    raise MarksError(f"is in colour, but --seed-format {seed_format} needs grey values or a palette")


def _read_layer(
    rgb: Frame, is_grey: bool, alpha: NDArray[np.uint8], frame: Callable[[], Frame], seed_format: str
) -> Marks:
    """A picture with clear parts is strokes, unless it is a white shape or a cut-out of the frame."""
    solid = alpha >= 128
    if seed_format == "auto" and looks_solid(solid):
        shown = rgb[solid]
        if is_grey and shown.min() > 200:
            return from_mask(solid, (BACKGROUND, 1), "a whole mask on a clear layer")
        if shown.std(axis=0).max() > 2:
            scene = _resized(frame(), rgb)[solid]
            if np.mean(np.abs(shown.astype(int) - scene).max(axis=1) <= 8) > 0.98:
                return from_mask(solid, (BACKGROUND, 1), "a cut-out, as a whole mask")
    return read_strokes(rgb, clear_paper(alpha))


def _read_grey(rgb: Frame, levels: Levels, frame: Callable[[], Frame], object_color: Color | None) -> Marks:
    try:
        marks = read_levels(levels, "auto")
    except MarksError:
        # Grey footage may have been painted on in black or white, or not at all.
        if is_stepped(levels, present_levels(levels)):
            raise
        paper = find_paper(rgb, _resized(frame(), rgb))
        if paper is None or not paper.is_scene:
            raise
        return read_strokes(rgb, paper)
    if list(marks.keys) in ([1], [Number(1)]):
        raise nothing_marked(": it is all one shade")
    if list(marks.keys) != [BACKGROUND, 1]:
        return marks
    light = marks.regions > 0
    framed = light[[0, -1]].all() and light[:, [0, -1]].all()
    if (framed and looks_like_strokes(~light)) or (object_color and color_name(object_color) == "black"):
        if looks_like_strokes(~light):
            return from_mask(~light, (UNKNOWN, BLACK), "strokes on white")
        return from_mask(~light, (BACKGROUND, 1), "a whole mask, black on white")
    if framed and object_color != WHITE:
        return marks.with_notice(
            "white is the object, all round the edge; if black is, say --object-color black"
        )
    if looks_like_strokes(light):
        return marks.with_notice("the mask is very thin; if it is strokes, say --seed-format strokes")
    return marks


def _in_mask_colors(rgb: Frame) -> Marks | None:
    """Recover the indices of a palette mask that was saved as RGB."""
    sample = rgb[::4, ::4]
    if sample.any(axis=2).all() or ((sample + 1) % 32 > 1).any() or (sample == 255).any():
        return None  # these colours are multiples of 32, or one less, up to 224
    steps = (rgb + np.uint8(1)) >> 5
    codes = steps[..., 0].astype(np.uint16) << 6 | steps[..., 1] << 3 | steps[..., 2]
    index_of = {
        int(r) << 6 | int(g) << 3 | int(b): index for index, (r, g, b) in enumerate(_MASK_COLORS >> 5)
    }
    present = present_levels(codes.astype(np.uint16))
    if not set(present) <= index_of.keys():
        return None
    return from_values(codes, {code: index_of[code] for code in present}, "a mask in the colours of DAVIS")


def _paper(rgb: Frame, frame: Frame) -> Paper:
    paper = find_paper(rgb, frame)
    if paper is None and (graded := graded_like(frame, rgb)) is not None:
        paper = find_paper(rgb, graded)
    if paper is None:
        raise another_picture()
    return paper


def _resized(frame: Frame, like: Frame) -> Frame:
    if frame.shape == like.shape:
        return frame
    method = cv2.INTER_AREA if like.shape[0] < frame.shape[0] else cv2.INTER_CUBIC
    return np.asarray(cv2.resize(frame, like.shape[1::-1], interpolation=method), np.uint8)
