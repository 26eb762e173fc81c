"""Nested named tuples to plain arrays and back."""

from functools import cache, reduce
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from segflow.trackers.base import State


def pack(value: Any, name: str) -> State:
    """Flatten named tuples, lists and dictionaries into arrays, named by their path. None leaves no trace."""
    if value is None:
        return {}
    if isinstance(value, list):
        value = dict(enumerate(value))
    if not isinstance(value, tuple | dict):
        return {name: np.asarray(value)}
    fields = (value if isinstance(value, dict) else value._asdict()).items()  # type: ignore[attr-defined]
    return {key: array for field, part in fields for key, array in pack(part, f"{name}.{field}").items()}


def unpack(kind: Any, state: State, name: str) -> Any:
    """Undo `pack` for a value of type `kind`."""
    tree: dict[str, Any] = {}
    for key, array in state.items():
        *path, leaf = key.split(".")
        reduce(lambda branch, field: branch.setdefault(field, {}), path, tree)[leaf] = array
    return _build(kind, tree.get(name))


def _build(kind: Any, branch: Any) -> Any:
    """`branch` is an array, a dictionary of branches, or None where nothing was stored."""
    if type(None) in get_args(kind):
        return None if branch is None else _build(get_args(kind)[0], branch)
    if get_origin(kind) is list:
        return [_build(get_args(kind)[0], branch[key]) for key in sorted(branch or (), key=int)]
    if get_origin(kind) is dict:
        return {
            get_args(kind)[0](key): _build(get_args(kind)[1], part) for key, part in (branch or {}).items()
        }
    if hasattr(kind, "_fields"):
        return kind(*(_build(part, (branch or {}).get(field)) for field, part in _fields(kind).items()))
    return kind(branch) if kind in (int, float, bool) else branch


_fields = cache(get_type_hints)
