"""The one way to compile a kernel with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from ledger._base.kernel_cache import keep_on_disk, source_hash

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_BARE = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, without fast-math: a proof must be able to see a NaN."""
    return _cached(function, error_model="numpy")


def kernel(function: Kernel) -> Kernel:
    """Like `compiled`, for code that allocates nothing and so need not count references."""
    return _cached(function, **_BARE)


def routine(function: Kernel) -> Kernel:
    """A part of a `kernel`. Python must not call it: it is machine code only in its callers."""
    return _part(function, forceinline=False)


def inlined(function: Kernel) -> Kernel:
    """A `routine` so short or so hot that passing its arrays would cost more than its work."""
    return _part(function, forceinline=True)


def _cached(function: Kernel, **options: object) -> Kernel:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(nogil=True, **options)(function)
    keep_on_disk(dispatcher)
    return cast(Kernel, dispatcher)


def _part(function: Kernel, forceinline: bool) -> Kernel:
    if numba.config.DISABLE_JIT:
        return function
    source_hash(function.__code__.co_filename)
    options = {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler, **_BARE}
    part = numba.njit(forceinline=forceinline, **options)(function)
    typed = part.get_call_template
    # numba would compile it anew for each constant that it is called with.
    part.get_call_template = lambda args, kws: typed(tuple(map(numba.types.unliteral, args)), kws)
    return cast(Kernel, part)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked. numba would optimize and emit it again at each level of calls."""

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), "part")
        return super().define_pipelines()
