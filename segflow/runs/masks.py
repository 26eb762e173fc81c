"""A run's masks as they now are. A person may have edited any of them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from segflow.arrays import Labels
from segflow.errors import SegflowError
from segflow.media.edited_masks import read_edited
from segflow.media.output.draw import ids_in
from segflow.runs.folder import RunFolder
from segflow.runs.journal import Journal
from segflow.runs.ledger import digest


class StoredMasks:
    """Those of the frames `names`, whose width and height are `size`. The folder must be locked."""

    def __init__(
        self, folder: RunFolder, journal: Journal, names: Sequence[str], size: Sequence[int]
    ) -> None:
        self._folder, self._journal, self._names, self._size = folder, journal, names, tuple(size)

    def read(self, position: int) -> Labels:
        path = self._folder.picture("masks", self._names[position])
        if not path.exists():
            raise SegflowError(f"{path}: is missing; repeat the run with --resume to cut it again")
        labels = read_edited(path, self._followed, self.present(position))
        if labels.shape[::-1] != self._size:
            raise SegflowError(
                "{}: is {}×{}, and the frames are {}×{}; save it at their size".format(
                    path, *labels.shape[::-1], *self._size
                )
            )
        return labels

    def present(self, position: int) -> list[int]:
        """The objects that had a pixel when the frame was cut."""
        return [columns["object"] for columns in self.rows(position) if columns["object_pixels"]]

    def rows(self, position: int) -> list[dict[str, Any]]:
        return [columns for entry in self._journal.entries([position]) for columns in entry.objects]

    @cached_property
    def objects(self) -> list[int]:
        """Those that were followed, and any that an edit has added. A mask that cannot be read shows here."""
        return sorted(self._followed.union(*(ids_in(self.read(position)) for position in self._unvouched)))

    @cached_property
    def edits(self) -> dict[str, str]:
        """The digest of each mask that has changed since it was written, by the frame's name."""
        ledger, found = self._folder.ledger, {}
        for position, content in self._unvouched.items():
            if content and ledger.knows(self._folder.picture("masks", self._names[position])):
                found[self._names[position]] = content
        return found

    @cached_property
    def _followed(self) -> set[int]:
        entries = self._journal.entries(range(len(self._names)))
        return {columns["object"] for entry in entries for columns in entry.objects}

    @cached_property
    def _unvouched(self) -> dict[int, str | None]:
        """The digests of the masks that are not on record as they are. Format 1 had no such record."""
        folder, found = self._folder, {}
        for position, name in enumerate(self._names if folder.has_masks() else ()):
            path = folder.picture("masks", name)
            if not folder.ledger.is_ours(path, content := digest(path)):
                found[position] = content
        return found
