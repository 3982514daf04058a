"""Compilation with numba.

numba is slow to import, so a module of kernels is imported where it is first used. Its kernels compile
during that import, and Python's import lock makes any other thread wait for them.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # No reassociation and no approximate division: the decoder relies on rounding being monotonic.
    "fastmath": {"contract", "nnan", "ninf", "nsz"},
    # Kernels cannot allocate, and in return calls between them count no references.
    "_nrt": False,
}


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compiles a function at once, for one signature, or loads it from numba's cache. It releases the GIL."""

    def compile_now(function: Function) -> Function:
        import numba

        try:
            return numba.njit(signature, cache=True, **_OPTIONS)(function)
        except Exception:
            # A cache can be unwritable, full or damaged, each with an exception of its own.
            # A fault in the function itself is raised again here.
            return numba.njit(signature, **_OPTIONS)(function)

    return compile_now


def helper(function: Function) -> Function:
    """Lets kernels call a function. It must be in their file, since the cache watches no other."""
    import numba

    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
