"""The one way to compile a kernel with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_BARE = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, without fast-math: a proof must be able to see a NaN."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package nor the home folder can hold the cache
        return cast(Kernel, numba.njit(**options)(function))


def kernel(function: Kernel) -> Kernel:
    """Like `compiled`, for code that allocates nothing and so need not count references."""
    try:
        return cast(Kernel, numba.njit(cache=True, nogil=True, **_BARE)(function))
    except RuntimeError:
        return cast(Kernel, numba.njit(nogil=True, **_BARE)(function))


def routine(function: Kernel) -> Kernel:
    """A part of a `kernel`. Python must not call it: it has no wrapper, which is slow to build."""
    return cast(Kernel, numba.njit(no_cpython_wrapper=True, **_BARE)(function))


def inlined(function: Kernel) -> Kernel:
    """A `routine` so short or so hot that passing its arrays would cost more than its work."""
    return cast(Kernel, numba.njit(no_cpython_wrapper=True, forceinline=True, **_BARE)(function))
