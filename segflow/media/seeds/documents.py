"""Reading a seed file that is text, within the limit and in any usual encoding."""

import json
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
    """Unicode with or without a byte-order mark, or the Western code page of Windows."""
    from bs4 import UnicodeDammit

    data = read_bytes(path)
    return (data and UnicodeDammit(data, user_encodings=["utf-8", "cp1252"]).unicode_markup) or ""


def read_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SegflowError(f"{path}: is not valid JSON in UTF-8 ({error})") from error
