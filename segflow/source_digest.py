"""A digest of the source that a module depends on, within its own package."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# Parsing whole files would slow every start. This may also match a line of a docstring, which is harmless.
_IMPORT = re.compile(r"^[ \t]*(?:from +(\.*)([\w.]*) +)?import +(\([^)]*\)|(?:.*\\\n)*.*)", re.MULTILINE)
_COMMENT = re.compile(r"#.*")


def source_digest(file: Path, package: Path) -> str:
    """Hash `file` and all that it imports from the folder `package`. Paths and times do not count."""
    digests = sorted(_scan(source, package)[0] for source in dependencies(file, package))
    return hashlib.sha256(b"".join(digests)).hexdigest()


def dependencies(file: Path, package: Path) -> set[Path]:
    """`file`, and the files of `package` that it imports, directly or not."""
    found, pending = {file}, [file]
    while pending:
        new = _scan(pending.pop(), package)[1] - found
        found |= new
        pending += new
    return found


def _scan(file: Path, package: Path) -> tuple[bytes, frozenset[Path]]:
    """One file's digest and direct imports."""
    status = file.stat()
    return _scan_once(file, package, (status.st_size, status.st_mtime_ns))


@cache
def _scan_once(file: Path, package: Path, version: object) -> tuple[bytes, frozenset[Path]]:
    """`version` only keys the cache, for the sake of a module that is edited and reloaded."""
    text = file.read_text(encoding="utf-8")
    place = file.parent.relative_to(package.parent).parts
    modules = {module for module in _imported(text, place) if module[:1] == (package.name,)}
    paths = [package.parent.joinpath(*module) for module in modules]
    files = [path / "__init__.py" if path.is_dir() else path.with_suffix(".py") for path in paths]
    return hashlib.sha256(text.encode()).digest(), frozenset(filter(Path.is_file, files))


def _imported(text: str, place: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Whatever may be a module that `text` takes names from. Relative imports start at `place`."""
    for dots, origin, listed in _IMPORT.findall(_COMMENT.sub("", text)):
        names = re.findall(r"[\w.]+", listed)
        if dots or origin:
            base = place[: len(place) + 1 - len(dots)] if dots else ()
            module = (*base, *filter(None, origin.split(".")))
            yield module
            yield from ((*module, name) for name in names)
        else:  # `import a.b` gives access to `a` too
            for name in names:
                parts = tuple(name.split("."))
                yield from (parts[: end + 1] for end in range(len(parts)))
