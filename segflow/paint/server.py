"""The painter's routes, and the guards in front of them. They serve its own page and are no public interface.

Labels travel as one or two bytes for each pixel, row by row. Boxes travel beside them, as JSON in a header.
"""

import hashlib
import json
import os
import re
import secrets
import socket
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from segflow.arrays import MAX_WIDE_OBJECTS, unknown_in
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.limits import MAX_DOCUMENT_BYTES
from segflow.media.seeds.objects import fields_of, parse_object, parse_rgb
from segflow.media.seeds.painted import STROKE_COLORS, parse_boxes
from segflow.paint import doubt
from segflow.paint.export import Export, destination
from segflow.paint.export_command import ExportCommand
from segflow.paint.preferences import CHOICES
from segflow.paint.session import Cut, Session
from segflow.paint.store import Conflict
from segflow.paint.viewer import Viewer
from segflow.runs.failures import explain
from segflow.seeding import FrameSeeds, widened

Spell = Callable[[list[str]], str]
"""Makes words into a line for this system's shell."""

HOST = "127.0.0.1"
USUAL_PORTS = range(20_000, 32_000)  # below those that systems hand out
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def create_app(session: Session, export_command: ExportCommand, spell: Spell, token: str, port: int) -> Flask:
    """Every address starts with `/token/`."""
    app = Flask(__name__, static_url_path=f"/{token}/static")
    app.config["MAX_CONTENT_LENGTH"] = MAX_DOCUMENT_BYTES
    _guard(app, token, port)
    frames, store, results = session.frames, session.store, session.results
    viewer = Viewer(frames)
    export: Export | None = None  # the last one, until the masks change or are tracked again
    width, height = frames.size
    position_rule = f"<int(max={len(frames) - 1}):position>"

    def route(method: str, rule: str) -> Callable[[Callable[..., Any]], Any]:
        return app.route(f"/{token}/{rule}", methods=[method])

    @route("GET", "")
    def page() -> Response:
        return app.send_static_file("index.html")

    @route("GET", "clip")
    def clip() -> dict[str, Any]:
        session.refresh()
        facts: dict[str, Any] = {"count": len(frames), "width": width, "height": height, "fps": frames.fps}
        identity = os.fsencode(store.folder.resolve()) + repr([frames.identity, frames.part]).encode()
        facts |= {
            "numbers": _numbers(frames),
            "page": session.preferences.get("page") or {},
            "id": hashlib.sha256(identity).hexdigest(),
        }
        return {**facts, "title": str(frames.source.path), "colors": STROKE_COLORS}

    @route("GET", "status")
    def status() -> dict[str, Any]:
        """`from` and `to` are the part of the clip that the timeline shows."""
        everything = range(len(frames))
        window = (
            everything[request.args.get("from", 0, int) : request.args.get("to", None, int)] or everything
        )
        return {
            "ready": session.ready,
            "tracking": session.tracking,  # before the runs, which are then complete if it is false
            "latest": session.latest,
            "progress": session.progress,
            "error": session.error,
            "runs": results.runs(),
            "confidence": doubt.bars(results.confidences()[window.start : window.stop]),
            "window": [window.start, window.stop],
            "cuts": sorted(results.cuts),
            "options": {key: getattr(session.settings.options, key) for key in CHOICES},
            "canTrack": session.can_track,
            "highest": results.highest,
            "seeded": list(store),
            "objects": store.objects(),
            "folder": str(store.folder),
            "command": spell(export_command.words()),
            "described": {label: fields_of(one) for label, one in store.described().items()},
            "span": [session.span.start, session.span.stop],
            "export": export.news if export and not export.is_outdated else None,
            "trouble": session.autosave.trouble,
        }

    @route("GET", "doubts")
    def doubts() -> dict[str, Any]:
        confidences = doubt.worth_a_look(results.confidences(), results.is_empty, list(store), session.span)
        return {"places": doubt.places_to_correct(confidences, list(store))}

    @route("GET", f"frames/{position_rule}")
    def frame(position: int) -> Response:
        levels = np.nan_to_num([request.args.get(name, 0.0, float) for name in ("brightness", "contrast")])
        return Response(viewer.jpeg(position, *levels.clip(0, 1)), mimetype="image/jpeg")

    @route("GET", f"results/{position_rule}")
    def result(position: int) -> Response:
        """`over` is a colour as JSON, or "blur". Without it, this is the matte."""
        over = _parse(request.args.get("over", "null"), "the colour is")
        background = over if over in (None, "blur") else parse_rgb(over)
        return Response(viewer.result(position, results.mask(position), background), mimetype="image/jpeg")

    @route("GET", f"labels/{position_rule}")
    def labels(position: int, cut: Cut | None = None, sent: FrameSeeds | None = None) -> Response:
        """The frame's mask and then its seeds, each if it has any; a header says which.

        Seeds that the page has just `sent` do not travel back.
        """
        status = int(results.statuses[position])
        version = store.version(position)  # first, so that it is never newer than the seeds
        mask, marked = results.mask(position), store.find(position)
        is_echo = (
            marked is not None
            and sent is not None
            and np.array_equal(widened(marked.labels), widened(sent.labels))
        )
        seeds, record = marked.labels if marked and not is_echo else None, results.record(position)
        planes = [plane for plane in (mask, seeds) if plane is not None]
        if is_wide := any(plane.itemsize > 1 for plane in planes):
            planes = [widened(plane).astype("<u2", copy=False) for plane in planes]
        facts = {
            "name": frames.name(position),
            "maskStatus": status,
            "version": version,
            "mask": mask is not None,
            "extent": None if mask is None else cv2.boundingRect((mask > 0).view(np.uint8)),
            "wide": is_wide,
            "parents": {one.object: one.parent for one in (record.objects if record else ()) if one.parent},
            "seeds": seeds is not None,
            "echo": is_echo,
            "boxes": marked.boxes if marked else {},
            "cut": cut and cut._asdict(),
        }
        body = b"".join(plane.tobytes() for plane in planes)
        return Response(body, mimetype="application/octet-stream", headers={"X-Facts": json.dumps(facts)})

    @route("PUT", f"labels/{position_rule}")
    def edit(position: int) -> Response:
        content, pixels = request.get_data(), width * height
        if len(content) not in (pixels, 2 * pixels):
            abort(400, f"expected {width}×{height} pixels of seeds, not {len(content)} bytes")
        nonlocal export
        seeds = np.frombuffer(content, f"<u{len(content) // pixels}").reshape(height, width).copy()
        boxes = _parse(request.headers.get("X-Boxes", "{}"), "the boxes are")
        marked, export = FrameSeeds(seeds, parse_boxes(boxes, frames.size, unknown_in(seeds) - 1)), None
        cut = session.edit(position, marked, request.args.get("was"), cut="uncut" not in request.args)
        return labels(position, cut, marked)

    @route("PUT", f"objects/<int(min=1, max={MAX_WIDE_OBJECTS}):label>")
    def describe(label: int) -> dict[str, Any]:
        fields = _fields()
        store.describe(label, parse_object(fields.get("was")), parse_object(fields.get("now")))
        return status()

    @route("PUT", "options")
    def change_options() -> dict[str, Any]:
        nonlocal export
        fields, export = _fields(), None
        chosen: dict[str, Any] = {key: fields.get(key) for key in CHOICES}
        session.change_options(replace(session.settings.options, **chosen))
        return status()

    @route("PUT", "page")
    def remember_page() -> dict[str, Any]:
        session.preferences.update(page=_fields())
        return {}

    @route("PUT", f"span/{position_rule}/<int(max={len(frames)}):stop>")
    def set_span(position: int, stop: int) -> dict[str, Any]:
        nonlocal export
        if stop <= position:
            abort(400, "the range holds no frame")
        session.set_span(position, stop)
        export = None
        return status()

    @route("POST", f"focus/{position_rule}")
    def focus(position: int) -> Response:
        session.look_at(position)
        return labels(position)

    disc_rule = f"<int(max={width}):x>/<int(max={height}):y>/<int(max={width}):radius>"

    @route("POST", f"touch/{position_rule}/<int(max={MAX_WIDE_OBJECTS}):label>/{disc_rule}")
    def touch(position: int, label: int, x: int, y: int, radius: int) -> dict[str, Any]:
        session.expect_stroke(position, label, x, y, radius)
        return {}

    @route("PUT", "tracking")
    def start_tracking() -> dict[str, Any]:
        nonlocal export
        export = export if session.tracking else None
        session.start_tracking()
        return status()

    @route("GET", "export")
    def plan_export() -> dict[str, Any]:
        return destination(session, export_command)

    @route("PUT", "export")
    def start_export() -> dict[str, Any]:
        nonlocal export
        fields = _fields()
        if not session.can_track:
            abort(400, "mark an object first")
        new = Export(session, export_command, fields)
        session.stop_tracking()
        export = new
        session.start_tracking(new.write)
        return status()

    @route("DELETE", "tracking")
    def stop_tracking() -> dict[str, Any]:
        session.stop_tracking()
        return status()

    return app


def _numbers(frames: Frames) -> list[int]:
    """The last number in the frames' names that tells them apart; and else their own."""
    found = [re.findall(r"[0-9]{1,15}", frames.name(position)) for position in range(len(frames))]
    for place in range(-1, -1 - min(map(len, found)), -1):
        if len({*(numbers := [int(one[place]) for one in found])}) == len(frames):
            return numbers
    return list(frames.numbers)


def _parse(text: str | bytes, subject: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        abort(400, f"{subject} not valid JSON")


def _fields() -> dict[str, Any]:
    fields = _parse(request.get_data(), "the request is")
    return fields if isinstance(fields, dict) else abort(400, "the request is not a JSON object")


def _guard(app: Flask, token: str, port: int) -> None:
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}

    @app.before_request
    def admit() -> None:
        # Another site can point its own name at this machine, or send requests from the user's browser.
        host = request.headers.get("Host", "")
        if host not in hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "only the painter's own page may ask")
        offered = request.path.lstrip("/").partition("/")[0]
        if not secrets.compare_digest(offered.encode(errors="replace"), token.encode()):
            abort(403, "open the whole address that segflow paint printed")
        if (request.content_length or 0) > MAX_DOCUMENT_BYTES:
            abort(413)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if request.path.endswith(".js") and response.status_code == 200:
            response.mimetype = "text/javascript"  # Windows' registry may say otherwise, which stops modules
        return response

    @app.errorhandler(Exception)
    def as_one_line(error: Exception) -> Response:
        reason, code = explain(error), 400 if isinstance(error, SegflowError) else 500
        if isinstance(error, RequestEntityTooLarge):
            reason, code = f"the request is past the limit of {MAX_DOCUMENT_BYTES // 10**6} MB", 413
        elif isinstance(error, Conflict):
            code = 409
        elif isinstance(error, HTTPException):
            reason, code = error.description, error.code or code
        elif reason is None:
            app.logger.exception("The painter failed")
            reason = f"unexpected {error!r}"
        return Response(str(reason).encode(errors="replace"), code, mimetype="text/plain")


class _Handler(WSGIRequestHandler):
    disable_nagle_algorithm = True

    def log(self, type: str, message: str, *args: Any) -> None:
        """Say nothing: each line would hold the token."""


def listen(
    session: Session, export_command: ExportCommand, spell: Spell, port: int
) -> tuple[BaseWSGIServer, str]:
    """Bind a server on loopback, and give it and the page's address.

    With `port` 0, a seed folder gets the same one each time if that is free. A browser keeps strokes that
    it could not save by port, so the next page finds them.
    """
    try:
        listener = None
        with suppress(OSError):
            usual = USUAL_PORTS[zlib.crc32(os.fsencode(session.store.folder.resolve())) % len(USUAL_PORTS)]
            listener = socket.create_server((HOST, port or usual))
        listener = listener or socket.create_server((HOST, port))
    except OSError as error:
        raise SegflowError(
            f"--port {port}: {os.strerror(error.errno or 0)}; leave it out to get a free one"
        ) from error
    with listener:  # the server works on a duplicate
        port, token = listener.getsockname()[1], secrets.token_hex(16)
        app = create_app(session, export_command, spell, token, port)
        server = make_server(HOST, port, app, threaded=True, request_handler=_Handler, fd=listener.fileno())
    return server, f"http://{HOST}:{port}/{token}/"
