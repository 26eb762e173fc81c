"""Writing the painter's masks into a run folder."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from segflow.errors import SegflowError
from segflow.exports.kinds import KINDS, MAX_EDGE_PIXELS, Look, in_order, place_of
from segflow.exports.units import Units, parse_interval, parse_length
from segflow.exports.videos import check_encoders
from segflow.media.seeds.objects import parse_rgb
from segflow.paint.export_command import ExportCommand
from segflow.paint.session import Session
from segflow.paint.store import Conflict
from segflow.runs.clip import Clip
from segflow.runs.excerpt import Excerpt
from segflow.runs.folder import RunFolder
from segflow.runs.run import run_clip
from segflow.seeding import ObjectInfo


class _Stopped(Exception):
    pass


def destination(session: Session, export_command: ExportCommand) -> dict[str, Any]:
    """Where an export would go, and the kinds that are there already, which it keeps up to date."""
    out = export_command.job((), session.span).out
    record = RunFolder(out, ()).read_record()
    return {"folder": os.path.abspath(out), "kinds": record["options"]["write"] if record else []}


class Export:
    """One export, and its `Observer`. `fields` are those of the page's dialog."""

    def __init__(self, session: Session, export_command: ExportCommand, fields: Mapping[str, Any]) -> None:
        kinds, there = fields.get("kinds"), destination(session, export_command)
        if not isinstance(kinds, list) or not kinds or not all(kind in KINDS for kind in kinds):
            raise SegflowError("choose at least one thing to export")
        if fields.get("folder", there["folder"]) != there["folder"]:
            raise Conflict(f"{fields['folder']} has been taken meanwhile. Export again to see the new place.")
        self._kinds, self._look = in_order([*kinds, *there["kinds"]]), _look(fields)
        check_encoders(self._kinds, session.frames.size)
        size, interval = fields.get("pixelSize"), fields.get("frameInterval")
        self._units = Units(
            parse_length(str(size)) if size else None, parse_interval(str(interval)) if interval else None
        )
        self._session, self._export_command = session, export_command
        self._is_stopped: Callable[[], bool] = bool
        self._written: Mapping[int, ObjectInfo] | None = None  # the names and colours that the files have
        self.news: dict[str, Any] = {"stage": None, "percent": 0, "warnings": [], "folder": None}

    @property
    def is_outdated(self) -> bool:
        return self._written not in (None, self._session.store.described())

    def write(self, is_stopped: Callable[[], bool]) -> None:
        """The frames in the session's range must all be final. A rename meanwhile makes it write again."""
        self._is_stopped, described = is_stopped, None
        try:
            while described != (described := self._session.store.described()):
                run_clip(clip := self._clip(), self)
        except _Stopped:
            return
        self._written, places = described, list(map(place_of, self._kinds))
        self.news = {**self.news, "folder": os.path.abspath(clip.job.out), "places": places}

    def _clip(self) -> Clip:
        session, span, results = self._session, self._session.span, self._session.results
        job = self._export_command.job(self._kinds, span)
        job = replace(
            job,
            looks=dict.fromkeys(self._kinds, self._look),
            settings=replace(job.settings, units=self._units),
        )
        if len(span) < len(session.frames):
            clip: Clip = Excerpt(job, results.store, list(map(results.place, span)), session.store)
        else:
            clip = Clip(job)
            clip.tracking = results.store
        clip.heeds_edits = False
        return clip

    def notice(self, text: str) -> None:
        """The page shows the frames and the seeds already."""

    def warn(self, text: str) -> None:
        self.news["warnings"].append(text)

    def progress(self, stage: str, done: float, total: int) -> None:
        if self._is_stopped():
            raise _Stopped
        self.news = {**self.news, "stage": stage, "percent": 100 * done / max(total, 1)}


def _look(fields: Mapping[str, Any]) -> Look:
    def number(name: str, low: float, high: float) -> float:
        value = fields.get(name, getattr(Look, name))
        if not isinstance(value, int | float) or not low <= value <= high:
            raise SegflowError(f"{name} must be a number from {low:g} to {high:g}")
        return value

    background = fields.get("background")
    return Look(
        feather=float(number("feather", 0, MAX_EDGE_PIXELS)),
        grow=round(number("grow", -MAX_EDGE_PIXELS, MAX_EDGE_PIXELS)),
        background="blur" if background == "blur" else parse_rgb(background),
        every=round(number("every", 1, 1e6)),
        val=float(number("val", 0, 0.99)),
    )
