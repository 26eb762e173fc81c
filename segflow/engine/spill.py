"""Values that are needed again, and are too many or too large to hold."""

import os
import pickle
import tempfile
from typing import Generic, TypeVar

Value = TypeVar("Value")

MEMORY_BYTES = 2**25  # any more go to a temporary file


class Spill(Generic[Value]):
    """Values by position. Its file has no name, so nothing else can write what is unpickled here."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115 (it lives until `close`)
        self._offsets: dict[int, int] = {}

    def put(self, position: int, value: Value) -> None:
        try:
            self._offsets[position] = self._file.seek(0, os.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            cause = f"cannot write a temporary file: {error.strerror}; TMPDIR chooses another folder"
            raise OSError(error.errno, cause, tempfile.gettempdir()) from error

    def get(self, position: int) -> Value:
        self._file.seek(self._offsets[position])
        value: Value = pickle.load(self._file)
        return value

    def find(self, position: int) -> Value | None:
        return self.get(position) if position in self._offsets else None

    def discard(self, position: int) -> None:
        """The space is freed once no value is left."""
        if self._offsets.pop(position, None) is not None and not self._offsets:
            self._file.truncate(0)

    def close(self) -> None:
        self._file.close()
