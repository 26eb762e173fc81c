"""The readers of seed pictures. Each offers the readings that fit, and `kinds` chooses among them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from segflow.arrays import BACKGROUND, UNKNOWN
from segflow.media.seeds.canvas import clear_canvas, find_canvas
from segflow.media.seeds.color_masks import follows_edges, is_filled, read_color_mask
from segflow.media.seeds.colors import BLACK, WHITE, color_name
from segflow.media.seeds.drawing import Drawing
from segflow.media.seeds.kinds import Fit, Reading, read_best
from segflow.media.seeds.label_arrays import has_large_labels, read_labels
from segflow.media.seeds.levels import (
    SMALL_LEVEL,
    Levels,
    describe_levels,
    fitting_formats,
    is_stepped,
    present_levels,
    read_levels,
)
from segflow.media.seeds.marks import (
    Key,
    Marks,
    MarksError,
    from_mask,
    from_values,
    looks_like_strokes,
    looks_solid,
    nothing_marked,
)
from segflow.media.seeds.palette_masks import by_index, in_mask_colors, indices_are_labels
from segflow.media.seeds.snapshots import graded_like
from segflow.media.seeds.strokes import another_picture, read_strokes


def read_drawing(drawing: Drawing, seed_format: str) -> Marks:
    picture = drawing.picture
    if picture.alpha is not None and not picture.alpha.any():
        raise nothing_marked(": it is all clear")
    if has_large_labels(picture.values):
        return read_labels(picture.values, seed_format)
    if seed_format == "auto":
        readers = _palette_mask, _layer_mask, _grey_values, _color_mask, _strokes
        return read_best(
            (reading for reader in readers for reading in reader(drawing)),
            lambda: "colours" if drawing.levels is None else describe_levels(drawing.levels),
        )
    if seed_format == "strokes":
        return _read_strokes(drawing)
    return _read_outlines(drawing) if seed_format == "boxes" else _read_values(drawing, seed_format)


def _palette_mask(drawing: Drawing) -> Iterator[Reading]:
    if indices_are_labels(drawing.picture):
        yield Reading(Fit.STATED, "labels", partial(by_index, drawing.picture))
    elif drawing.alpha is None and drawing.levels is None:
        mask = in_mask_colors(drawing.rgb)
        if mask is not None and looks_solid(mask.regions > 0):
            yield Reading(Fit.STATED, "labels", lambda: mask)


def _layer_mask(drawing: Drawing) -> Iterator[Reading]:
    """A solid shape on a clear layer is a mask if it is white, or cut out of the frame."""
    if drawing.alpha is None or not looks_solid(solid := drawing.alpha >= 128):
        return
    shown, read = drawing.rgb[solid], partial(from_mask, solid, (BACKGROUND, 1))
    if drawing.levels is not None and shown.min() > 200:
        yield Reading(Fit.GOOD, "mask", partial(read, "a whole mask on a clear layer"))
    elif shown.std(axis=0).max() > 2:
        apart = np.abs(shown.astype(int) - drawing.scene[solid]).max(axis=1)
        if np.mean(apart <= 8) > 0.98:
            yield Reading(Fit.GOOD, "mask", partial(read, "a cut-out, as a whole mask"))


def _grey_values(drawing: Drawing) -> Iterator[Reading]:
    if drawing.alpha is not None or (levels := drawing.levels) is None:
        return
    formats = fitting_formats(levels)
    if formats == ["mask"]:
        yield from _two_shades(read_levels(levels, "mask"), drawing)
        return
    for seed_format in formats:
        yield Reading(Fit.GOOD, seed_format, partial(read_levels, levels, seed_format))
    if not formats and drawing.is_on_scene:  # grey footage, painted on in black or white
        yield Reading(Fit.GOOD, "strokes", partial(_read_strokes, drawing))


def _two_shades(mask: Marks, drawing: Drawing) -> Iterator[Reading]:
    """Either shade may be the object, filled or in strokes."""
    if len(mask.keys) == 2:
        light, wanted = mask.regions > 0, drawing.object_color
        is_framed = light[[0, -1]].all() and light[:, [0, -1]].all()
        is_black = wanted is not None and color_name(wanted) == "black"
        if (is_framed or is_black) and looks_like_strokes(~light):
            yield Reading(
                Fit.GOOD, "strokes", partial(from_mask, ~light, (UNKNOWN, BLACK), "strokes on white")
            )
            return
        if is_black:
            mask = from_mask(~light, (BACKGROUND, 1), "a whole mask, black on white")
        elif is_framed and wanted != WHITE:
            mask = mask.with_notice(
                "white is the object, all round the edge; if black is, say --object-color black"
            )
        elif looks_like_strokes(light):
            yield Reading(Fit.POSSIBLE, "strokes", partial(_read_strokes, drawing))
    elif BACKGROUND not in mask.keys:
        raise nothing_marked(": it is all one shade")
    yield Reading(Fit.GOOD, "mask", lambda: mask)


def _color_mask(drawing: Drawing) -> Iterator[Reading]:
    """Flat fills are a mask or dabs of paint, and their outlines tell which."""
    if drawing.alpha is not None or drawing.levels is not None or drawing.object_color is not None:
        return
    mask = read_color_mask(drawing.picture, drawing.rgb)
    if mask is not None and is_filled(mask):
        is_mask = follows_edges(mask, drawing.scene) and not drawing.is_on_scene
        yield Reading(Fit.GOOD if is_mask else Fit.POSSIBLE, "labels", lambda: mask)
        yield Reading(Fit.POSSIBLE if is_mask else Fit.GOOD, "strokes", partial(_read_strokes, drawing))


def _strokes(drawing: Drawing) -> Iterator[Reading]:
    if drawing.alpha is not None or drawing.levels is None:
        yield Reading(Fit.FALLBACK, "strokes", partial(_read_strokes, drawing))


def _read_strokes(drawing: Drawing) -> Marks:
    canvas = drawing.canvas if drawing.alpha is None else clear_canvas(drawing.alpha)
    if canvas is None and (graded := graded_like(drawing.scene, drawing.rgb)) is not None:
        canvas = find_canvas(drawing.rgb, graded)
    if canvas is None:
        raise another_picture()
    return read_strokes(drawing.rgb, canvas)


def _read_values(drawing: Drawing, seed_format: str) -> Marks:
    """Read a picture in a format that is given, and is one of numbers."""
    picture = drawing.picture
    if picture.palette is not None and seed_format not in ("mask", "trimap"):
        return by_index(picture) if seed_format == "labels" else read_levels(picture.values, seed_format)
    if seed_format == "mask" and drawing.alpha is not None:
        return read_levels(drawing.alpha, "mask")
    if drawing.levels is not None:
        return read_levels(drawing.levels, seed_format)
    rgb = drawing.rgb
    if seed_format == "mask":
        return read_levels(rgb.max(axis=2), "mask")
    if seed_format == "labels" and (mask := in_mask_colors(rgb) or read_color_mask(picture, rgb)):
        return mask
    raise MarksError(f"is in colour, but --seed-format {seed_format} needs grey values or a palette")


def _read_outlines(drawing: Drawing) -> Marks:
    """The marks among which boxes are to be found."""
    if indices_are_labels(drawing.picture):
        marks = by_index(drawing.picture, "a palette picture")
        return replace(marks, keys=[key or UNKNOWN for key in marks.keys])  # index 0 is only the canvas
    flat = None if drawing.alpha is not None or drawing.levels is None else _read_flat_grey(drawing.levels)
    return flat or _read_strokes(drawing)


def _read_flat_grey(levels: Levels) -> Marks | None:
    """Shapes in flat shades of grey, if that is what the picture has. One shade on its own is object 1."""
    present = present_levels(levels)
    if not is_stepped(levels, present):
        return None
    rim = np.concatenate([levels[0], levels[-1], levels[:, 0], levels[:, -1]])
    canvas = int(np.bincount(rim).argmax()) if present[0] or present[-1] >= UNKNOWN else 0
    shades = [level for level in present if level != canvas]
    if not shades:
        raise nothing_marked(": it is all one shade")
    keys: dict[int, Key] = {level: level if 0 < level < UNKNOWN else f"label {level}" for level in shades}
    if len(shades) == 1 and not 0 < shades[0] < SMALL_LEVEL:
        keys = {shades[0]: 1}
    return from_values(levels, keys | {canvas: UNKNOWN}, "a grey picture")
