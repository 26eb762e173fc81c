"""What the runs of a batch share: one list of classes, one data set, and one table of tracks.

`.segflow/batch.json` keeps the list, the data set's options, and a digest of what it was last made from.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from segflow.classes import ClassList
from segflow.errors import SegflowError
from segflow.exports.dataset import Dataset
from segflow.exports.kinds import DATASET, Look
from segflow.exports.material import Material
from segflow.exports.naming import classes_of, users_classes, wanted_classes
from segflow.media.listing import list_names
from segflow.media.output.files import whole_file
from segflow.runs.batch_tracks import TRACKS, join_tracks
from segflow.runs.export import Request, finished_run
from segflow.runs.folder import RECORD, SUMMARY, Record, locked
from segflow.runs.job import Observer
from segflow.runs.ledger import PRIVATE, SCRATCH, Ledger
from segflow.runs.products import write_dataset

_STATE = f"{PRIVATE}/batch.json"
# The keys of `run.json` that decide what a clip adds to the data set, beside the options of its cut.
_SHAPING = (
    "version",
    "inputs",
    "edits",
    "objects",
    "classes",
    "given_names",
    "given_classes",
    "batch_classes",
)


@dataclass
class Exported:
    frames: dict[str, int] = field(default_factory=dict)  # by clip
    failures: dict[str, str] = field(default_factory=dict)


def runs_in(out: Path) -> list[str]:
    """The clips of a batch's folder. None for any other folder."""
    if (out / RECORD).exists() or not ((out / SUMMARY).is_file() or (out / _STATE).is_file()):
        return []
    return [name for name in list_names(out) if (out / name / RECORD).is_file()]


def export_batch(out: Path, clips: list[str], request: Request, observer: Observer) -> Exported:
    """Write into each of the runs `clips`, but the data set into `out`. A clip that fails is left out."""
    with locked(out, observer.warn) as ledger:
        batch = BatchExport(out, ledger, observer)
        batch.export(clips, request)
        batch.update_tracks()
        batch.update_dataset(
            request.look if DATASET in request.kinds else None, anew=DATASET in request.kinds
        )
        ledger.compact()
    return batch.result


class BatchExport:
    """`ledger` is that of the locked folder `out`."""

    def __init__(self, out: Path, ledger: Ledger, observer: Observer) -> None:
        self.result = Exported()
        self._out, self._ledger, self._observer = out, ledger, observer
        self._records: dict[str, Record] = {}
        self._state: Record = {}
        with suppress(FileNotFoundError, ValueError):
            self._state = dict(json.loads((out / _STATE).read_bytes()))

    def export(self, clips: list[str], request: Request) -> None:
        """Give every clip the same classes, and write the kinds that each has for itself."""
        found: dict[str, tuple[Record, list[int]]] = {}
        for name in clips:
            with self._on_its_own(name), finished_run(self._out / name, self._observer) as run:
                found[name] = request.applied(run), run.objects
        if strangers := set(request.look.objects).difference(*(objects for _, objects in found.values())):
            raise SegflowError(f"{self._out}: none of its clips has an object {min(strangers)}")
        classes, kinds = self._shared_classes(found), [kind for kind in request.kinds if kind != DATASET]
        self._save(classes=classes.recorded())
        for name, (record, objects) in found.items():
            with self._on_its_own(name), finished_run(self._out / name, self._observer) as run:
                if _own_classes(record, objects) != classes:
                    record = {**record, "batch_classes": classes.recorded()}
                if request.kinds or record != run.record:
                    run.export(record, kinds, request.look)
                self._records[name], self.result.frames[name] = (
                    run.record,
                    record["inputs"]["frames"]["count"],
                )

    def update_tracks(self) -> None:
        if clips := [
            name for name, record in self._records.items() if "tracks" in record["options"]["write"]
        ]:
            join_tracks(self._out, self._ledger, clips, self._observer)
        elif self._records and self._ledger.knows(self._out / TRACKS):
            self._ledger.discard(self._out / TRACKS)

    def update_dataset(self, look: Look | None, *, anew: bool = False) -> None:
        """Write the data set of the exported clips with `look`, or keep the one that is there up to date."""
        before = self._state.get(DATASET)
        if (look is None and before is None) or not self._records:
            return
        look = look or Look.from_record(self._state[DATASET])
        is_current = not anew and self._state.get("digest") == self._digest(look)
        if is_current and self._state.get("files") == len(
            list(self._ledger.files_below(self._out / DATASET))
        ):
            return
        if (self._out / DATASET / RECORD).exists():
            raise SegflowError(
                f"{self._out / DATASET}: holds a clip's run, where the data set belongs; rename that clip"
            )
        materials: dict[str, Material] = {}
        for name in self._records:
            with self._on_its_own(name), finished_run(self._out / name, self._observer) as run:
                classes_of(run.record, run.objects, self._out / name)  # which may refuse this clip
                materials[name] = run.material()
        if materials:
            self._records = {name: self._records[name] for name in materials}
            self._save(**{DATASET: asdict(look), "digest": self._state.get("digest") if is_current else None})
            data = Dataset(materials, look)
            write_dataset(self._out, self._ledger, data, self._observer, only_missing=is_current)
            self._save(digest=self._digest(look), files=len(list(data.paths())))

    @property
    def has_dataset(self) -> bool:
        return DATASET in self._state

    def _shared_classes(self, found: Mapping[str, tuple[Record, list[int]]]) -> ClassList:
        """The users' own lists come first, and then the numbers that earlier exports have given."""
        shared = ClassList()
        for name, (record, _) in found.items():
            own = users_classes(record)
            shared = shared.merged(own)
            if moved := [one for number, one in own.names.items() if shared.find(one, number) != number]:
                self._observer.warn(
                    f"{name}: its seeds number {moved[0]!r} otherwise than an earlier clip's, whose list is "
                    "used for all; --classes gives another"
                )
        wanted = [one for record, objects in found.values() for one in wanted_classes(record, objects)]
        in_use, earlier = {name for name, _ in wanted}, ClassList.from_record(self._state.get("classes"))
        return shared.extended((name, n) for n, name in earlier.names.items() if name in in_use).extended(
            wanted
        )

    def _digest(self, look: Look) -> str:
        clips = {
            name: [{**record["options"], "write": None}, *map(record.get, _SHAPING)]
            for name, record in self._records.items()
        }
        return hashlib.sha256(json.dumps([asdict(look), clips], sort_keys=True).encode()).hexdigest()

    def _save(self, **changes: object) -> None:
        self._state |= changes
        with whole_file(self._out / _STATE, self._out / SCRATCH) as path:
            path.write_text(json.dumps(self._state) + "\n", encoding="ascii")

    @contextmanager
    def _on_its_own(self, name: str) -> Iterator[None]:
        try:
            yield
        except SegflowError as error:
            self.result.frames.pop(name, None)
            self.result.failures[name] = str(error)
            self._observer.warn(f"{name} failed: {error}")


def _own_classes(record: Record, objects: list[int]) -> ClassList | None:
    """None if a list from `--classes` lacks one of its objects, which only a kind with classes minds."""
    with suppress(SegflowError):
        return classes_of(record, objects, "").listed
    return None
