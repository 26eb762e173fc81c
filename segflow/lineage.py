"""Who came from whom, and when each object was there."""

from collections.abc import Iterable


class Lineage:
    """It is told of the objects in frame order. A parent counts only if it has ended before its daughter."""

    def __init__(self) -> None:
        self.spans: dict[int, range] = {}  # from each object's first position to its last
        self._claimed: dict[int, int] = {}

    def add(self, label: int, position: int, parent: int = 0, daughters: Iterable[int] = ()) -> None:
        self.spans[label] = range(self.spans[label].start if label in self.spans else position, position + 1)
        self._claimed.update(dict.fromkeys(daughters, label))
        if parent:
            self._claimed.setdefault(label, parent)

    def set_parent(self, label: int, parent: int) -> None:
        """Whatever was said of it so far."""
        self._claimed[label] = parent

    def parent(self, label: int) -> int:
        """0 if it has none."""
        parent = self._claimed.get(label, 0)
        return parent if parent in self.spans and self.spans[parent].stop <= self.spans[label].start else 0

    def root(self, label: int) -> int:
        while parent := self.parent(label):
            label = parent
        return label

    def parents(self) -> dict[int, int]:
        """Of those that have one."""
        return {label: parent for label in sorted(self.spans) if (parent := self.parent(label))}
