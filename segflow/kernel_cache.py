"""Compiled kernels on disk, in the folder where numba would keep them.

numba's own cache misses a change outside the kernel's file, and fails on a damaged file or a full disk. It
also writes its index before the code, so a failed write leaves old code listed as new. Here there is no
index. Each compiled kernel is one file, which starts with its checksum and whose name says what it is:

    MODULE.PYTHON.SOURCE.KERNEL.VARIANT.nbc

SOURCE stands for all that an edit or an upgrade changes, so files with another one are removed. VARIANT
stands for what is needed side by side: argument types, processors that share a disk, and bounds checks.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize, sigutils
from numba.core.runtime import rtsys

from segflow.source_digest import source_digest

_PYTHON = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 16  # of each digest in a file's name, since Windows limits the length of a path


class KernelCache(caching.NullCache):
    """The cache of one kernel. A file that cannot be read or written only costs a compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        """Raises `RuntimeError` if no cache folder is writable, and `OSError` without the source."""
        self._numba = caching.CompileResultCacheImpl(function)
        self._folder = Path(self._numba.locator.get_cache_path())
        self._name = function.__name__
        self._source = source = Path(inspect.getfile(function))
        package = source.parents[function.__globals__["__package__"].count(".")]
        # Now, not at the first call, by when the files may differ from what was imported.
        digest = source_digest(source, package)
        compiler = numba.__version__, llvmlite.__version__, np.__version__
        self._prefix = f"{source.stem}.{_PYTHON}.{_short_digest(digest, compiler)}."

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Loaded code needs only the runtime. numba would import all that it can compile, and SciPy with it.
        rtsys.initialize(context)
        try:
            stored = self._file(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(data).digest():
            return None
        return self._numba.rebuild(context, pickle.loads(data))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._numba.check_cachable(compiled):
            return
        data = serialize.dumps(self._numba.reduce(compiled))
        file = self._file(signature, compiled.codegen)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._remove_outdated()
            file.unlink(missing_ok=True)  # so that two processes do not write into one file
            file.write_bytes(hashlib.sha256(data).digest() + data)
        except OSError:
            _remove(file)

    def _file(self, signature: Any, codegen: Any) -> Path:
        arguments = [str(kind) for kind in sigutils.normalize_signature(signature)[0]]
        variant = _short_digest(arguments, codegen.magic_tuple(), bool(numba.config.BOUNDSCHECK))
        return self._folder / f"{self._prefix}{self._name}.{variant}.nbc"

    def _remove_outdated(self) -> None:
        """Remove this module's older files, numba's own among them, and those of modules that are gone."""
        for file in self._folder.glob("*.nb[ci]"):
            module, python = file.name.split(".")[:2]
            if module == self._source.stem:
                for_other_python = python != _PYTHON and python.startswith(f"{sys.implementation.name}-")
                if not (for_other_python or file.name.startswith(self._prefix)):
                    _remove(file)
            elif not self._source.with_name(f"{module}.py").exists():
                _remove(file)


def _short_digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:_NAME_DIGITS]


def _remove(file: Path) -> None:
    with suppress(OSError):
        file.unlink()
