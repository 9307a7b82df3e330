"""numba's cache of kernels, made safe for several processes and for kernels of several files."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

COMPILING = "numba:compile", "ledger:wait"
"""The kinds of numba event that start when a process compiles, or waits for one that does."""
_CODE_GENERATORS = "bundle.py", "compiled.py"


def keep_on_disk(kernel: Dispatcher) -> None:
    """Of the processes that need a kernel at once, one compiles it and the others load it."""
    try:
        kernel._cache = _Cache(kernel.py_func)
    except RuntimeError:  # neither the package nor the home folder can hold the cache
        return
    source_hash(kernel.py_func.__code__.co_filename)
    name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}.lock"
    lock, compile_or_load = Path(kernel._cache.cache_path, name), kernel.compile

    def compile_once(signature: Any) -> Any:
        with _alone(lock):
            return compile_or_load(signature)

    kernel.compile = compile_once


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba looks only at a kernel's own file, so it would run the old code of a changed part."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), _ingredients(self._py_func)


def _ingredients(function: Any) -> tuple[str, ...]:
    """The hash of each file that a kernel has code from, and each number that it has built in."""
    found = {source_hash(str(Path(__file__).with_name(name))) for name in _CODE_GENERATORS}
    todo, seen = [function], {function}
    while todo:
        part = todo.pop()
        found.add(source_hash(part.__code__.co_filename))
        for name in part.__code__.co_names:
            value = part.__globals__.get(name)
            if isinstance(value, int | float):
                found.add(f"{name} = {value!r}")
            elif isinstance(value, Dispatcher) and value.py_func not in seen:
                seen.add(value.py_func)
                todo.append(value.py_func)
    return tuple(sorted(found))


@cache
def source_hash(file: str) -> str:
    """Of the file as it was at the first call, which should be as it is imported."""
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


@contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """Where a lock cannot be had, each process compiles for itself."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                file = stack.enter_context(lock.open("a"))
                try:
                    fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except (BlockingIOError, PermissionError):
                    with event.trigger_event(COMPILING[1]):
                        fcntl.lockf(file, fcntl.LOCK_EX)
        yield
