"""The classes of a training set. Their numbers are the user's, and stay as their files have them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

_UNNAMED = re.compile(r"(?:class|category) ([0-9]{1,9})")  # as the readers call a number with no name


class ClassList(NamedTuple):
    """Names by number. Two numbers may share a name."""

    names: Mapping[int, str] = {}
    from_coco: bool = False  # the numbers are the ids of COCO's categories

    def coco_id(self, number: int) -> int:
        """YOLO counts from 0, but readers of COCO take that id for the background."""
        return number if self.from_coco else number + 1

    def find(self, name: str, number: int | None = None) -> int | None:
        """The class of an object with this name, whose seeds gave it `number`."""
        if number is not None and self.names.get(number) == name:
            return number
        if (bare := bare_number(name)) in self.names:
            return bare
        return next((own for own, its_name in self.names.items() if its_name == name), None)

    def extended(self, wanted: Iterable[tuple[str, int | None]]) -> "ClassList":
        """With a class for each name. It gets the number beside it if that is free, and else the next one."""
        names = dict(self.names)
        for name, number in wanted:
            number = bare_number(name) if number is None else number
            if self._replace(names=names).find(name, number) is None:
                if number is None or bare_number(names.get(number, unnamed(number))) != number:
                    number = max(names, default=-1) + 1
                names[number] = name
        return self._replace(names=dict(sorted(names.items())))

    def merged(self, other: "ClassList") -> "ClassList":
        """With the classes of `other`. Where the two disagree, this list wins."""
        return self.extended((name, number) for number, name in other.names.items()) if self.names else other

    def recorded(self) -> dict[str, Any]:
        return {"names": {str(number): name for number, name in self.names.items()}, "coco": self.from_coco}

    @classmethod
    def from_record(cls, content: Mapping[str, Any] | None) -> "ClassList":
        if not content:
            return cls()
        return cls({int(number): str(name) for number, name in content["names"].items()}, content["coco"])


def unnamed(number: int) -> str:
    return f"class {number}"


def bare_number(name: str) -> int | None:
    """The number of a class that has no name but that."""
    match = _UNNAMED.fullmatch(name)
    return int(match[1]) if match else None
