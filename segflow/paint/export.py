"""Writing the painter's masks into a run folder."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from segflow.errors import SegflowError
from segflow.exports.kinds import KINDS, Look, in_order, place_of
from segflow.exports.videos import check_encoders
from segflow.media.seeds.objects import parse_rgb
from segflow.paint.export_command import ExportCommand
from segflow.paint.session import Session
from segflow.runs.clip import Clip
from segflow.runs.excerpt import Excerpt
from segflow.runs.run import run_clip


class _Stopped(Exception):
    pass


class Export:
    """One export, and its `Observer`. `news` is what the page shows of it."""

    def __init__(
        self, session: Session, export_command: ExportCommand, kinds: object, background: object
    ) -> None:
        if not isinstance(kinds, list) or not kinds or not all(kind in KINDS for kind in kinds):
            raise SegflowError("choose at least one thing to export")
        color: Sequence[int] | str = "blur" if background == "blur" else parse_rgb(background)
        check_encoders(kinds, session.frames.size)
        self._session, self._export_command, self._kinds = session, export_command, in_order(kinds)
        self._looks = {"composite": Look(background=color)} if "composite" in kinds else {}
        self._is_stopped: Callable[[], bool] = bool
        self.news: dict[str, Any] = {"stage": None, "percent": 0, "warnings": [], "folder": None}

    def write(self, is_stopped: Callable[[], bool]) -> None:
        """The frames in the session's range must all be final."""
        session, span, self._is_stopped = self._session, self._session.span, is_stopped
        job = self._export_command.job(self._kinds, span)
        job = replace(job, looks=self._looks)
        results = session.results
        if len(span) < len(session.frames):
            clip: Clip = Excerpt(job, results.store, list(map(results.place, span)), session.store)
        else:
            clip = Clip(job)
            clip.tracking = results.store
        try:
            run_clip(clip, self)
        except _Stopped:
            return
        places = list(map(place_of, self._kinds))
        self.news = {**self.news, "folder": os.path.abspath(job.out), "places": places}

    def notice(self, text: str) -> None:
        """The page shows the frames and the seeds already."""

    def warn(self, text: str) -> None:
        self.news["warnings"].append(text)

    def progress(self, stage: str, done: float, total: int) -> None:
        if self._is_stopped():
            raise _Stopped
        self.news = {**self.news, "stage": stage, "percent": int(100 * done / max(total, 1))}
