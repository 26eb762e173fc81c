"""Labels as programs store them: NumPy arrays, and the pages of a stack."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from segflow.arrays import BACKGROUND, UNKNOWN
from segflow.errors import SegflowError
from segflow.media.limits import check_pixels
from segflow.media.seeds.levels import as_levels, read_levels
from segflow.media.seeds.marks import Key, Marks, Number, check_object_count


def load_pages(path: Path) -> NDArray[Any]:
    """A `.npy` file as (pages, height, width), mapped and not yet read. Nothing is ever unpickled."""
    with _reading(path), path.open("rb") as file:
        is_old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
        if dtype.hasobject:
            raise ValueError("it is pickled")
    sides = shape[:2] if len(shape) == 3 and shape[2] == 1 else shape
    if dtype.kind not in "biuf" or len(sides) not in (2, 3) or min(sides) < 1:
        raise SegflowError(f"{path}: holds {dtype} of shape {shape}, and no picture of labels")
    check_pixels(path, sides[-1], sides[-2])
    with _reading(path):
        return np.asarray(np.load(path, mmap_mode="r")).reshape(-1, *sides[-2:])


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SegflowError(f"{path}: {error.strerror}") from error
    except Exception as error:  # NumPy's parser of the header lets many kinds through
        raise SegflowError(
            f"{path}: is damaged, or no plain NumPy array; of cellpose's _seg.npy, save the masks alone"
        ) from error


def has_large_labels(values: NDArray[Any]) -> bool:
    return values.ndim == 2 and values.itemsize > 2 and bool(65_535 < values.max() < 2**63)


def read_labels(values: NDArray[Any], seed_format: str) -> Marks:
    """Every value but 0 is an object, unless it is white on black or `seed_format` says otherwise."""
    if has_large_labels(values):
        numbers, regions = np.unique(np.nan_to_num(values).clip(0).astype(np.int64), return_inverse=True)
        check_object_count(len(numbers) - 1)
        keys: list[Key] = [Number(number) if number else BACKGROUND for number in numbers.tolist()]
        return Marks(regions.reshape(values.shape), keys, "a label picture")
    levels = as_levels(np.ascontiguousarray(values, values.dtype.newbyteorder("=")))
    is_soft = values.dtype.kind == "f" and (values % 1).any()
    if seed_format == "auto":
        seed_format = "mask" if is_soft or np.isin(levels, (0, UNKNOWN)).all() else "labels"
    return read_levels(levels, seed_format)
