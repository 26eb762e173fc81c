"""How the painter was left: the model, the range, and what the page wants back."""

import hashlib
import json
import os
import threading
from contextlib import suppress
from typing import Any

from segflow.engine.files import FolderFiles
from segflow.media.frames import Frames
from segflow.paint.store import SeedStore
from segflow.runs.tracking import TRACKING

CHOICES = "model", "find", "count"  # the options that the page can change


class Preferences:
    """They are written once there is a seed folder, so that merely looking at a clip leaves no trace."""

    def __init__(self, store: SeedStore, frames: Frames) -> None:
        clip = frames.source.path.name, frames.size, list(frames.identity["numbers"]), frames.part.given()
        self._store, self._lock = store, threading.Lock()
        self._name = f"pages/{hashlib.sha256(json.dumps(clip).encode()).hexdigest()[:32]}"
        self._values: dict[str, Any] = {}
        with suppress(ValueError, TypeError):
            self._values = dict(json.loads(self._files.read(self._name) or b""))

    @property
    def _files(self) -> FolderFiles:
        return FolderFiles(self._store.folder / TRACKING)

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def update(self, **changes: Any) -> None:
        with self._lock, suppress(OSError):  # the tracking is in the same folder, and tells of such trouble
            self._values |= changes
            if os.path.isdir(self._store.folder):
                self._files.write(self._name, json.dumps(self._values).encode())
