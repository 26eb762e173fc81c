"""Each object's name and class, from what the seeds say and what `--names` and `--classes` add.

In `run.json`, `objects` and `classes` come from the seeds, `given_names` and `given_classes` from the
options, and `batch_classes` from the batch that the run belongs to. A daughter, as `parents` has it, takes
the name of her first ancestor. The key `*` of `given_names` names all that `--find` finds.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from segflow.classes import ClassList, bare_number
from segflow.errors import SegflowError

Record = dict[str, Any]

_FOUND_NAMES = {"cells": "cell", "moving": "animal", "similar": "object"}


@dataclass(frozen=True)
class Naming:
    """The values of the two options."""

    names: tuple[str, ...] = ()
    classes: ClassList | None = None
    is_for_batch: bool = False  # whose clips need not have an object for each name

    def applied(self, record: Record, objects: Sequence[int], subject: object) -> Record:
        """`record` with these options. `objects` are its ids in order. An error calls the run `subject`."""
        if self.names:
            roots = [i for i in objects if root_of(record, i) == i]
            given = {str(i): name for i, name in self._by_id(roots, subject)}
            is_for_all = len(self.names) == 1 and record["options"].get("find")
            record = {**record, "given_names": {"*": self.names[0]} if is_for_all else given}
        if self.classes:
            record = {**record, "given_classes": self.classes.recorded()}
            record.pop("batch_classes", None)
            classes_of(record, objects, subject)
        return record

    def _by_id(self, objects: Sequence[int], subject: object) -> Iterable[tuple[int, str]]:
        names, highest = self.names, max(objects, default=0)
        if len(names) == 1:
            return ((i, names[0]) for i in objects)
        if len(names) == highest or (self.is_for_batch and len(names) > highest):
            return ((i, names[i - 1]) for i in objects)
        if len(names) == len(objects):
            return zip(objects, names, strict=True)
        raise SegflowError(
            f"{subject}: --names has {len(names)} names, and the objects are "
            f"{listed(objects) or 'yet to be found'}; "
            "give a name for each in that order, or one for all"
        )


class Classes(NamedTuple):
    listed: ClassList
    numbers: Mapping[int, int]  # by object


def root_of(record: Record, label: int) -> int:
    """Its first ancestor, or itself."""
    while parent := record.get("parents", {}).get(str(label)):
        label = parent
    return label


def _found_name(record: Record) -> str | None:
    """What `--find` finds is of one class: for `similar` that of the marked objects, if they share one."""
    if not (find := record.get("options", {}).get("find")):
        return None
    said = {fields.get("name") for fields in record.get("objects", {}).values()} - {None}
    return str(said.pop()) if len(said) == 1 and find == "similar" else _FOUND_NAMES[find]


def given_names(record: Record, objects: Iterable[int]) -> dict[int, str]:
    """Of those objects that have a name."""
    said, given = record.get("objects", {}), record.get("given_names", {})
    fixed = ClassList.from_record(record.get("given_classes")).names
    only = next(iter(fixed.values())) if len(fixed) == 1 else None
    default = only or _found_name(record)

    def name_of(label: int) -> str | None:
        own = given.get(str(label)) or given.get("*") or said.get(str(label), {}).get("name")
        return own or (default if (root := root_of(record, label)) == label else name_of(root))

    names = {i: name_of(i) for i in objects}
    return {i: fixed.get(bare_number(name), name) for i, name in names.items() if name}  # type: ignore[arg-type]


def names_of(record: Record, objects: Sequence[int]) -> dict[int, str]:
    names = given_names(record, objects)
    return {i: names.get(i, f"object {root_of(record, i)}") for i in objects}


def wanted_classes(record: Record, objects: Sequence[int]) -> list[tuple[str, int | None]]:
    """Each object's name, and the number that its seeds gave it."""
    said = record.get("objects", {})
    return [
        (name, said.get(str(root_of(record, i)), {}).get("class_number"))
        for i, name in names_of(record, objects).items()
    ]


def users_classes(record: Record) -> ClassList:
    return ClassList.from_record(record.get("given_classes") or record.get("classes"))


def classes_of(record: Record, objects: Sequence[int], subject: object) -> Classes:
    """A name that the seeds' list lacks is added to it. A list from `--classes` is fixed."""
    wanted = wanted_classes(record, objects)
    if "given_classes" in record:
        for label, (name, number) in zip(objects, wanted, strict=True):
            if users_classes(record).find(name, number) is None:
                what = "has no name" if name == f"object {root_of(record, label)}" else f"is a {name!r}"
                raise SegflowError(
                    f"{subject}: object {label} {what}, and --classes lists "
                    f"{listed(list(map(repr, users_classes(record).names.values())))}; "
                    "give its class with --names, or add it to that list"
                )
    known = (
        ClassList.from_record(record["batch_classes"]) if "batch_classes" in record else users_classes(record)
    )
    known = known.extended(wanted)
    numbers = {i: known.find(*one) for i, one in zip(objects, wanted, strict=True)}
    return Classes(known, {i: number for i, number in numbers.items() if number is not None})


def carried_over(previous: Record, record: Record) -> Record:
    """`record` with the options of the run that it resumes. A name that the seeds have since changed wins."""
    before, now = previous.get("objects", {}), record.get("objects", {})
    names = {
        label: name
        for label, name in previous.get("given_names", {}).items()
        if before.get(label, {}).get("name") == now.get(label, {}).get("name")
    }
    keys = [
        "given_classes",
        "given_units",
        "parents",
        *(["batch_classes"] if previous.get("classes") == record.get("classes") else []),
    ]
    kept = {"given_names": names, **{key: previous.get(key) for key in keys}}
    return {**record, **{key: value for key, value in kept.items() if value}}


def listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:20])) + ", ..." * (len(items) > 20)
