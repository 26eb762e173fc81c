"""The `segflow run` command that the painter offers. It must work as it stands, in the painter's folder."""

import os
import shutil
import sys
import sysconfig
from contextlib import suppress
from dataclasses import fields, replace
from itertools import chain
from pathlib import Path

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.models.base import Options
from segflow.paint.folders import named_after
from segflow.paint.store import SeedStore
from segflow.runs.folder import RunFolder
from segflow.runs.job import FRAME_KINDS, Reading

DEFAULT_OUT = Path("segflow-out")


class Offer:
    def __init__(
        self,
        source: Path,
        frames: Frames,
        store: SeedStore,
        options: Options,
        reading: Reading,
        forward_only: bool = False,
    ) -> None:
        self._source, self._frames, self._store = source, frames, store
        self._options, self._reading, self._forward_only = options, reading, forward_only
        self._program = _program()
        self._verdicts: dict[Path, tuple[object, bool]] = {}  # listing a long run's folder is slow

    def words(self) -> list[str]:
        """The command for the seeds and the folders as they now are."""
        out = next(filter(self._is_usable, chain([DEFAULT_OUT], named_after(DEFAULT_OUT, self._frames))))
        return [
            *(*self._program, "run", _as_argument(self._source), "--seeds", _as_argument(self._store.path)),
            *([] if out == DEFAULT_OUT else ["--out", str(out)]),
            *(["--forward-only"] if self._forward_only else []),
            *_flags(self._options),
            *_flags(replace(self._reading, seed_frame=self._store.seed_frame)),
        ]

    def _is_usable(self, out: Path) -> bool:
        if any(
            path.resolve().is_relative_to(out.resolve()) for path in (self._store.path, self._store.folder)
        ):
            return False
        marks = [_modified(path) for path in (out, *(out / kind for kind in FRAME_KINDS))]
        if out not in self._verdicts or self._verdicts[out][0] != marks:
            self._verdicts[out] = marks, _takes_run(out, self._frames)
        return self._verdicts[out][1]


def _takes_run(out: Path, frames: Frames) -> bool:
    """Whether `out` is new, empty or holds just a run on these frames, which needs no --overwrite."""
    if not os.path.isdir(out):
        return not os.path.lexists(out)
    with suppress(SegflowError, OSError):
        previous = RunFolder(out, ()).read_record()
        if previous is None:
            return RunFolder(out, ()).first_stranger(None) is None
        if previous["inputs"]["frames"]["path"] == frames.identity["path"]:
            folder = RunFolder(out, previous["options"]["write"])
            return (
                folder.first_stranger(set(folder.read_names() or map(frames.name, range(len(frames)))))
                is None
            )
    return False


def _modified(path: Path) -> int | None:
    with suppress(OSError):
        return path.lstat().st_mtime_ns
    return None


def _program() -> list[str]:
    """How to start this installation of segflow. Its environment need not be on the PATH."""
    script, on_path = shutil.which("segflow", path=sysconfig.get_path("scripts")), shutil.which("segflow")
    if script is None:
        return [sys.executable, "-m", "segflow"]
    if on_path and os.path.samefile(script, on_path):
        return ["segflow"]
    is_below = Path.cwd() in Path(script).parent.parents
    return [os.path.relpath(script) if is_below else script]


def _flags(group: Options | Reading) -> list[str]:
    """The options that differ from their defaults, as they are typed."""
    words = []
    for field in fields(group):
        flag, value = f"--{field.name.replace('_', '-')}", getattr(group, field.name)
        if value != field.default:
            words += [flag] if value is True else [flag, str(value)]
    return words


def _as_argument(path: Path) -> str:
    return f"./{path}" if str(path).startswith("-") else str(path)
