"""Keeping a run's results true to its masks and options.

`run.json` lists under `outdated` each kind that has yet to be written as it now should be, and under `edits`
the edited masks that the others were made from. A kind is listed before its first file is touched, so a stop
at any moment leaves a record of what is mixed.
"""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from segflow.exports import dataset, videos
from segflow.exports.coco import write_coco
from segflow.exports.ctc import ctc_files
from segflow.exports.kinds import (
    CLASS_KINDS,
    CLIP_KINDS,
    COLORED_KINDS,
    CTC,
    DATASET,
    KINDS,
    Look,
    looks_in,
    place_of,
    recorded_looks,
)
from segflow.exports.labels import write_labels
from segflow.exports.material import File, Material, Tell, colors_in
from segflow.exports.pictures import encode_picture, matte_files
from segflow.exports.report import write_report
from segflow.exports.tracks import write_tracks
from segflow.exports.yolo import class_lines, yolo_files
from segflow.media.frames import Frames
from segflow.media.output.draw import find_regions
from segflow.runs.clip import spans
from segflow.runs.folder import STATS, Record, RunFolder
from segflow.runs.job import Observer
from segflow.runs.journal import Journal
from segflow.runs.ledger import Ledger
from segflow.runs.masks import StoredMasks
from segflow.runs.stats import write_stats

_NAMED = (*CLASS_KINDS, "report", "tracks", CTC, STATS)
# The results that each key of `run.json` shapes.
_SHAPED_BY = {
    **dict.fromkeys(("objects", "given_names", "given_classes", "parents"), _NAMED),
    "given_units": ("labels", "tracks"),
    **dict.fromkeys(("classes", "batch_classes"), CLASS_KINDS),
}


def with_outdated(previous: Record, record: Record, also: Iterable[str] = ()) -> Record:
    """`record`, with the kinds that its changes from `previous` outdate."""
    write, (before, now) = record["options"]["write"], map(looks_in, (previous, record))
    kinds = {*also, *previous.get("outdated", ()), *(set(write) - set(previous["options"]["write"]))}
    kinds.update(kind for kind in write if before.get(kind, Look()) != now.get(kind, Look()))
    kinds.update(
        kind for key, shaped in _SHAPED_BY.items() if previous.get(key) != record.get(key) for kind in shaped
    )
    kinds.update(COLORED_KINDS if colors_in(previous) != colors_in(record) else ())
    return _listing({**record, "edits": previous.get("edits", {})}, kinds)


class Products:
    """The results of the run `record`, which is saved as they are written. The folder must be locked."""

    def __init__(
        self, folder: RunFolder, frames: Frames, journal: Journal, record: Record, observer: Observer
    ) -> None:
        self.record = record
        self._folder, self._frames, self._journal, self._observer = folder, frames, journal, observer
        self._names = list(map(frames.name, range(len(frames))))
        self.masks = StoredMasks(folder, journal, self._names, frames.size)

    def material(self, objects: Sequence[int]) -> Material:
        return Material(
            self._folder.path, self._frames, self.record, objects, self.masks.read, self.masks.rows
        )

    def check(self, kinds: Collection[str], objects: Sequence[int]) -> None:
        """Refuse now what would fail in the middle of writing `kinds`."""
        videos.check_encoders(kinds, self._frames.size)
        if set(kinds) & set(CLASS_KINDS):
            listed = self.material(objects).classes.listed
            if set(kinds) & {"yolo", DATASET}:
                class_lines(listed)

    def update(self, saved: Record, *, restore: bool) -> list[str]:
        """With every frame cut, write what is outdated, and if told `restore` what is missing.

        `saved` is what `run.json` now holds. Gives the kinds that were written.
        """
        folder, everywhere = self._folder, range(len(self._frames))
        stale = self._stale_pictures(everywhere, restore)
        is_edited = self.masks.edits != self.record.get("edits", {})
        outdated = {*self.record.get("outdated", ()), *(folder.late_kinds if is_edited else ())}
        late = [
            kind for kind in folder.late_kinds if kind in outdated or (restore and self._lacks_files(kind))
        ]
        if restore and not folder.has_stats():
            outdated.add(STATS)
        if not (stale or late or outdated or is_edited) and _essence(saved) == _essence(self.record):
            return []
        objects = self.masks.objects if late else []
        self.check(late, objects)
        self._save({"cut": True, "finished": False}, outdated)
        self._draw(stale)
        if STATS in outdated:
            write_stats(folder, self._frames, self.record, self._journal.entries, self._observer)
        self._save({"edits": self.masks.edits}, outdated.intersection(late))
        for kind in late:
            self._write(kind, self.material(objects), only_missing=kind not in outdated)
            self._save({}, set(self.record.get("outdated", ())) - {kind})
        self._save({"cut": None, "finished": True}, ())
        folder.ledger.compact()
        return [*stale, *late]

    def update_pictures(self, kept: Sequence[int]) -> None:
        """Before a cut goes on, bring the pictures of the frames that it keeps up to date."""
        self._draw(self._stale_pictures(kept, restore=True))
        self._save({"edits": self.masks.edits if kept else {}}, self._folder.late_kinds)

    def _save(self, changes: Record, outdated: Iterable[str]) -> None:
        self.record = _listing({**self.record, **changes}, outdated)
        self._folder.write_record(self.record)

    def _stale_pictures(self, positions: Sequence[int], restore: bool) -> dict[str, list[int]]:
        """For the kinds that are written while frames are cut, where they have to be drawn again."""
        folder, before, outdated = self._folder, self.record.get("edits", {}), self.record.get("outdated", ())

        def is_stale(kind: str, name: str) -> bool:
            is_changed = kind in outdated or self.masks.edits.get(name) != before.get(name)
            return (is_changed or (restore and not folder.has_picture(kind, name))) and folder.has_picture(
                "masks", name
            )

        kinds = (kind for kind in folder.picture_folders if kind != "masks")
        found = {kind: [i for i in positions if is_stale(kind, self._names[i])] for kind in kinds}
        return {kind: stale for kind, stale in found.items() if stale}

    def _draw(self, stale: dict[str, list[int]]) -> None:
        material = self.material(())
        for kind, positions in stale.items():
            look, tell = material.with_descendants(self._look(kind)), self._teller(kind, len(positions))
            pairs = (pair for span in spans(positions) for pair in material.pairs(look, lambda _: None, span))
            for done, (position, (source, labels)) in enumerate(zip(positions, pairs, strict=True), 1):
                with self._folder.ledger.writing(self._folder.picture(kind, self._names[position])) as path:
                    path.write_bytes(
                        encode_picture(kind, source, labels, find_regions(labels), look, material.colors)
                    )
                tell(done)

    def _lacks_files(self, kind: str) -> bool:
        if kind == DATASET:
            paths = self._dataset(self.material(self.masks.objects)).paths()
            return not all((self._folder.path / path).is_file() for path in paths)
        return not self._folder.has_kind(kind, self._names)

    def _write(self, kind: str, material: Material, *, only_missing: bool) -> None:
        root, ledger, look = self._folder.path, self._folder.ledger, self._look(kind)
        if kind == DATASET:
            write_dataset(root, ledger, self._dataset(material), self._observer, only_missing=only_missing)
            return
        tell = self._teller(kind, len(self._frames))
        if kind not in CLIP_KINDS:
            files = {"mattes": matte_files, "yolo": yolo_files, CTC: ctc_files}[kind](material, look, tell)
            _write_files(root, ledger, files, only_missing=only_missing)
            return
        with ledger.writing(self._folder.clip_files[kind]) as path:
            if kind in videos.FORMATS:
                videos.write_kind(path, kind, material, look, tell, self._observer.warn)
            else:
                writers = {
                    "coco": write_coco,
                    "report": write_report,
                    "labels": write_labels,
                    "tracks": write_tracks,
                }
                writers[kind](path, material, look, tell)

    def _dataset(self, material: Material) -> dataset.Dataset:
        return dataset.Dataset({dataset.clip_name(material): material}, self._look(DATASET))

    def _look(self, kind: str) -> Look:
        return looks_in(self.record).get(kind, Look())

    def _teller(self, kind: str, total: int) -> Tell:
        return _teller(self._observer, kind, total)


def write_dataset(
    root: Path, ledger: Ledger, data: dataset.Dataset, observer: Observer, *, only_missing: bool = False
) -> None:
    """An earlier split goes first, with `data.yaml`, so that nobody trains on a mixture of two."""
    if not only_missing:
        wanted = {root / path for path in data.paths() if not path.endswith(".yaml")}
        for path in list(ledger.files_below(root / DATASET)):
            if path not in wanted:
                ledger.discard(path)
        for cache in dataset.CACHES:
            with suppress(FileNotFoundError):
                (root / cache).unlink()
    for folder in dataset.FOLDERS:
        (root / folder).mkdir(parents=True, exist_ok=True)
    _write_files(root, ledger, data.files(_teller(observer, DATASET, data.count)), only_missing=only_missing)


def _write_files(root: Path, ledger: Ledger, files: Iterable[File], *, only_missing: bool) -> None:
    for name, write in files:
        if not (only_missing and (root / name).is_file() and (root / name).stat().st_size):
            with ledger.writing(root / name) as path:
                write(path)


def _teller(observer: Observer, kind: str, total: int) -> Tell:
    tell = partial(observer.progress, place_of(kind), total=total)
    tell(0)
    return tell


def _listing(record: Record, outdated: Iterable[str]) -> Record:
    """`record` with these of its kinds as outdated, and without the keys that say nothing."""
    listed = {*record["options"]["write"], STATS}.intersection(outdated) - {"masks"}
    record = {**record, "outdated": [kind for kind in (*KINDS, STATS) if kind in listed]}
    return {key: value for key, value in record.items() if value or key == "finished"}


def _essence(record: Record) -> Record:
    return {**{key: value for key, value in record.items() if value}, "looks": recorded_looks(record, {})}
