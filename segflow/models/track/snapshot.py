"""Nested named tuples to plain arrays and back."""

from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from segflow.models.base import State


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
    if type(None) in get_args(kind):
        present = any(key == name or key.startswith(f"{name}.") for key in state)
        return unpack(get_args(kind)[0], state, name) if present else None
    if get_origin(kind) is list:
        parts = unpack(dict[str, get_args(kind)[0]], state, name)  # type: ignore[misc]
        return [parts[key] for key in sorted(parts, key=int)]
    if get_origin(kind) is dict:
        keys = dict.fromkeys(
            key[len(name) + 1 :].partition(".")[0] for key in state if key.startswith(f"{name}.")
        )
        return {key: unpack(get_args(kind)[1], state, f"{name}.{key}") for key in keys}
    if hasattr(kind, "_fields"):
        return kind(*(unpack(part, state, f"{name}.{field}") for field, part in get_type_hints(kind).items()))
    return kind(state[name]) if kind in (int, float, bool) else state[name]
