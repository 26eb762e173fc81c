"""The one place that holds numba's options."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

from segflow.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the GIL, reading and writing overlap a kernel. No kernel divides by zero, so skip that test.
_OPTIONS = {"nogil": True, "error_model": "numpy"}

# Casts for kernels. An unsigned index spares numba's test for counting from the end. A `wide` constant
# spares it from compiling a helper once more for that very value.
unsigned = cast(Callable[[Any], int], np.uint64)
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and cache the result where a folder is writable.

    The cache holds until its module changes, or a module of the package that this imports, directly or not.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    # The source does not tell a closure's values, nor what a script outside any package imports.
    if not numba.config.DISABLE_JIT and not function.__closure__ and function.__globals__.get("__package__"):
        with suppress(RuntimeError, OSError):
            compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Mark a helper to be pasted into its kernels, which spares reference counting of its arrays."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. With no entry for Python, it compiles faster."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
