"""Arrays that cover a rectangle of the frame."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Patch(NamedTuple):
    left: int
    top: int
    values: NDArray[Any]

    @property
    def slices(self) -> tuple[slice, slice]:
        rows, columns = self.values.shape
        return np.s_[self.top : self.top + rows, self.left : self.left + columns]

    def over(self, slices: tuple[slice, slice], fill: float = 0) -> NDArray[Any]:
        """The values on another rectangle of the frame, with `fill` where there are none."""
        result = np.full([part.stop - part.start for part in slices], fill, self.values.dtype)
        source, target = [], []
        for mine, theirs in zip(self.slices, slices, strict=True):
            start = max(mine.start, theirs.start)
            stop = max(start, min(mine.stop, theirs.stop))
            source.append(slice(start - mine.start, stop - mine.start))
            target.append(slice(start - theirs.start, stop - theirs.start))
        result[tuple(target)] = self.values[tuple(source)]
        return result

    def whole(self, shape: tuple[int, ...], fill: float = 0) -> NDArray[Any]:
        """The values on a whole frame of `shape`."""
        return self.over(np.s_[0 : shape[0], 0 : shape[1]], fill)

    def meets(self, other: "Patch") -> bool:
        return all(
            a.start < b.stop and b.start < a.stop for a, b in zip(self.slices, other.slices, strict=True)
        )
