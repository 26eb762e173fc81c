"""The error that users see, and the import that raises it for a missing extra."""

import importlib
import sys
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

# A module that shows that each extra is installed.
_EXTRAS = {
    "video": "av",
    "formats": "roifile",
    "paint": "flask",
    "cluster": "distributed",
    "deep": "transformers",
}
# The file that each installer of isolated tools leaves in the environments that it makes.
_TOOL_RECEIPTS = {"pipx_metadata.json": "pipx", "uv-receipt.toml": "uv tool"}


class SegflowError(ValueError):
    """Bad input or wrong usage. The message is one line that names the file and the cause."""


class NothingFound(SegflowError):
    """The frames show nothing for `--find`. A model knows no file, so whoever does must name it."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SegflowError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f"In your clone of segflow, run: {_install_command(extra)}"
        ) from error


def _install_command(extra: str) -> str:
    """What adds `extra` to this environment. A plain `pip` may belong to another one."""
    for receipt, installer in _TOOL_RECEIPTS.items():
        if Path(sys.prefix, receipt).exists():
            # The environment may be made anew, with only the extras that are named.
            extras = [name for name, module in _EXTRAS.items() if name == extra or find_spec(module)]
            return f'{installer} install --force ".[{",".join(extras)}]"'
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if find_spec("pip"):
        return f'{python} -m pip install ".[{extra}]"'
    return f'uv pip install ".[{extra}]" --python {python}'  # uv's environments come without pip
