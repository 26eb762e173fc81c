"""The run that writes the painter's masks: as a job, and as a command that works in the painter's folder."""

import os
import shutil
import sys
import sysconfig
from contextlib import suppress
from dataclasses import fields, replace
from itertools import chain
from pathlib import Path

from segflow import __version__
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.paint.folders import named_after
from segflow.paint.session import Session
from segflow.runs.folder import RunFolder
from segflow.runs.job import Job, Reading, Settings
from segflow.trackers.base import Options

DEFAULT_OUT = Path("segflow-out")


class ExportCommand:
    def __init__(self, source: Path, session: Session) -> None:
        self._source, self._session, self._program = source, session, _program()
        self._frames, self._store = session.frames, session.store
        self._verdicts: dict[object, tuple[object, bool]] = {}  # a long run's record is slow to read

    def words(self) -> list[str]:
        """The command for the seeds and the folders as they now are."""
        job = self.job(Settings.write, range(len(self._frames)))
        return [
            *(*self._program, "run", _as_argument(self._source)),
            *(["--seeds", _as_argument(job.seeds)] if job.seeds else []),
            *([] if job.out == DEFAULT_OUT else ["--out", str(job.out)]),
            *(["--forward-only"] if job.settings.forward_only else []),
            *_flags(job.settings.options),
            *_flags(job.settings.reading),
            "--resume",
        ]

    def job(self, kinds: tuple[str, ...], span: range) -> Job:
        """For the frames at `span`. It goes to a folder that is free, or that holds this very run."""
        reading = replace(self._store.reading, seed_frame=self._store.seed_frame)
        if len(span) < len(self._frames):
            numbers = self._frames.numbers[span.start : span.stop]
            step = f":{numbers.step}" * (numbers.step != 1)
            reading = replace(reading, frames=f"{numbers[0]}:{numbers[-1] + 1}{step}", seed_frame=None)
        settings = replace(self._session.settings, reading=reading, resume=True)
        outs = chain([DEFAULT_OUT], named_after(DEFAULT_OUT, self._frames))
        out = next(out for out in outs if self._is_usable(out, settings, len(span)))
        # If frames were changed since that run, it has to start again.
        seeds = self._store.path if settings.options.needs_seeds or os.path.exists(self._store.path) else None
        return Job(self._source, seeds, out, replace(settings, write=kinds, overwrite=True))

    def _is_usable(self, out: Path, settings: Settings, count: int) -> bool:
        if any(
            path.resolve().is_relative_to(out.resolve()) for path in (self._store.path, self._store.folder)
        ):
            return False
        marks = _modified(out)
        key = out, settings
        if key not in self._verdicts or self._verdicts[key][0] != marks:
            self._verdicts[key] = marks, _takes_run(out, self._frames, settings, count)
        return self._verdicts[key][1]


def _takes_run(out: Path, frames: Frames, settings: Settings, count: int) -> bool:
    """Whether `out` is new, empty or holds a run that this one resumes with the painter's own masks."""
    if not os.path.isdir(out):
        return not os.path.lexists(out)
    with suppress(SegflowError, OSError):
        previous = RunFolder(out, ()).read_record()
        if previous is None:
            return RunFolder(out, ()).first_stranger(None) is None
        known, options = previous["inputs"]["frames"], previous["options"]
        is_alike = all(
            options.get(key) == value
            for key, value in settings.recorded().items()
            if key not in ("write", "seed_frame")
        )
        is_current = previous["version"] == __version__ and not previous.get("earlier_versions")
        return is_alike and is_current and (known["path"], known["count"]) == (frames.identity["path"], count)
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
