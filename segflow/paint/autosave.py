"""The painter's files: in the seed folder from the first Track on, and until then in a temporary file."""

from segflow.engine.files import TemporaryFiles
from segflow.runs.tracking import TrackingFolder


class Autosave:
    """What the folder cannot take stays in the temporary file, so that the person can go on."""

    def __init__(self, folder: TrackingFolder) -> None:
        self.trouble: str | None = None  # why the last file could not be kept
        self._folder, self._waiting, self._is_saving = folder, TemporaryFiles(), False

    def start(self) -> None:
        self._is_saving, self.trouble = True, None
        try:
            self._folder.register()
            for name in self._waiting.names():
                self._folder.files.write(name, self._waiting.read(name) or b"")
                self._waiting.delete(name)
        except OSError as error:
            self._give_up(error)

    def stop(self) -> None:
        self._is_saving = False

    def names(self) -> list[str]:
        return [*self._folder.files.names(), *self._waiting.names()]

    def read(self, name: str) -> bytes | None:
        return self._waiting.read(name) or self._folder.files.read(name)

    def write(self, name: str, content: bytes) -> None:
        if self._is_saving:
            try:
                return self._folder.files.write(name, content)
            except OSError as error:
                self._give_up(error)
        self._waiting.write(name, content)

    def delete(self, name: str) -> None:
        self._waiting.delete(name)
        self._folder.files.delete(name)

    def _give_up(self, error: OSError) -> None:
        self._is_saving, self.trouble = False, f"The tracking will be gone when segflow paint stops: {error}"
