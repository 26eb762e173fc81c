"""The error that users see, and the import that raises it for a missing extra."""

import importlib
from types import ModuleType


class SegflowError(ValueError):
    """Bad input or wrong usage. The message is one line that names the file and the cause."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SegflowError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'In your clone of segflow, run: pip install ".[{extra}]"'
        ) from error
