"""Scores a folder of masks against a folder of true ones."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from segflow.arrays import BACKGROUND, Labels, unknown_in
from segflow.errors import SegflowError
from segflow.media.masks import list_masks, read_mask, white_is_object
from segflow.scoring.metrics import boundary_f, jaccard
from segflow.vision.regions import object_ids


class Scores(NamedTuple):
    frames: int
    objects: dict[int, tuple[float, float]]  # mean J and F of each true object
    unscored: list[int]  # objects that only the masks have


def score(
    masks: Path, truth: Path, *, skip_ends: bool, merge: bool, void_as_background: bool = False
) -> Scores:
    """Score every true object on every frame that has a true mask, matching files by stem.

    Void pixels, those marked 255 in the truth, are left out unless `void_as_background`.
    """
    pairs = _pair(masks, truth)
    read_found, read_wanted = _reader(masks), _reader(truth)
    if skip_ends and not (pairs := pairs[1:-1]):
        raise SegflowError(f"{truth}: --skip-ends leaves no frame to score")
    shortfalls: dict[int, np.ndarray] = {}  # from a perfect score, which an absent object gets
    true_objects: set[int] = set()
    for mask_file, truth_file in pairs:
        found, wanted = read_found(mask_file), read_wanted(truth_file)
        if found.shape != wanted.shape:
            sizes = [f"{labels.shape[1]}×{labels.shape[0]}" for labels in (found, wanted)]
            raise SegflowError(f"{mask_file} is {sizes[0]} and {truth_file} is {sizes[1]}")
        left_out = False if void_as_background else wanted == unknown_in(wanted)
        found, wanted = (
            np.where(left_out | (ids == unknown_in(ids)), np.uint8(BACKGROUND), ids)
            for ids in (found, wanted)
        )
        if merge:
            found, wanted = np.minimum(found, 1), np.minimum(wanted, 1)
        true_objects.update(object_ids(wanted))
        for label in {*object_ids(found), *object_ids(wanted)}:
            pair = found == label, wanted == label
            shortfalls[label] = shortfalls.get(label, 0) + 1 - np.array([jaccard(*pair), boundary_f(*pair)])
    if not true_objects:
        raise SegflowError(f"{truth}: no true mask holds an object")
    means = {label: 1 - shortfalls[label] / len(pairs) for label in sorted(true_objects)}
    objects = {label: (float(j), float(f)) for label, (j, f) in means.items()}
    return Scores(len(pairs), objects, sorted(shortfalls.keys() - true_objects))


def _reader(folder: Path) -> Callable[[Path], Labels]:
    return partial(read_mask, white_is_object=white_is_object(list_masks(folder).values()))


def _pair(masks: Path, truth: Path) -> list[tuple[Path, Path]]:
    found, wanted = list_masks(masks), list_masks(truth)
    if masks.is_file() and truth.is_file():
        return [(masks, truth)]
    if missing := [file for stem, file in wanted.items() if stem not in found]:
        others = f", nor for {len(missing) - 1} more" if len(missing) > 1 else ""
        raise SegflowError(f"{masks}: has no mask for {missing[0]}{others}")
    return [(found[stem], file) for stem, file in wanted.items()]
