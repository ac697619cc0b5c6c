"""numba compilation with a disk cache that survives a read-only install."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first call, without the GIL so that threads can share the work."""
    return cast(Function, _dispatcher(function, nogil=True, error_model="numpy"))


def compiled_helper(function: Function) -> Function:
    """For a function that only compiled code calls. It has no entry from Python, and so compiles sooner."""
    return compiled_with(no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """Like `compiled`, with further `numba.njit` options such as `fastmath` or `inline`."""
    settings = {"nogil": True, "error_model": "numpy", **options}
    return lambda function: _dispatcher(function, **settings)


def needs_compiling(function: Callable[..., Any]) -> bool:
    """Whether the first call will compile, being neither loaded nor in the disk cache."""
    dispatcher = cast(Any, function)
    if getattr(dispatcher, "signatures", True):
        return False
    index = getattr(dispatcher._cache, "_cache_file", None)
    return index is None or not index._load_index()


def threads() -> ThreadPoolExecutor:
    """One for each core that this process may use, to share out compiled work."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return ThreadPoolExecutor(cores, thread_name_prefix="fullkit")


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**options)(function)
