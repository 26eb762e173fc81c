"""Reading a seed file that is text, within the limit and in any usual encoding."""

import codecs
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from segflow.errors import SegflowError
from segflow.media.limits import MAX_DOCUMENT_BYTES


def check_length(path: Path, length: int) -> None:
    if length > MAX_DOCUMENT_BYTES:
        raise SegflowError(f"{path}: is past the limit of {MAX_DOCUMENT_BYTES // 10**6} MB for a seed file")


def read_bytes(path: Path) -> bytes:
    try:
        check_length(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise SegflowError(f"{path}: {error.strerror}") from error


def read_text(path: Path) -> str:
    data = read_bytes(path)
    with suppress(UnicodeError):
        return data.decode(
            "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        )
    return data.decode("cp1252", "replace")


def read_json(path: Path) -> Any:
    data = read_bytes(path)
    try:
        return _parse(data)
    except (ValueError, RecursionError) as error:
        raise SegflowError(f"{path}: is not valid JSON ({error})") from error


def _parse(data: bytes) -> Any:
    try:
        return json.loads(data)  # UTF-8, -16 or -32, with or without a byte-order mark
    except UnicodeDecodeError:
        # Old versions wrote in the system's code page. Any that parses will do, as labels only need to
        # stay distinct; in the East Asian ones, the second byte of a character can look like a backslash.
        for code_page in ("latin-1", "cp932"):
            with suppress(ValueError):
                return json.loads(data.decode(code_page))
        return json.loads(data.decode("gb18030"))
