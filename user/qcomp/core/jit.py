"""How qcomp compiles loops. Importing this imports Numba, so do it only on the path that needs it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

NEWEST_TRIED = (0, 68)  # the last Numba on which `_load_without_compiler` was tested


def kernel(function: Function) -> Function:
    """Compile without the GIL, so that `threads.parallel_map` runs it on every core.

    The machine code is cached beside the source, or under the user's home. Where neither can be
    written it is compiled in each run; NUMBA_CACHE_DIR names another place.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
    options["error_model"] = "numpy"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
    if numba.version_info.short <= NEWEST_TRIED and not numba.config.DISABLE_JIT:
        _load_without_compiler(compiled._cache)
    return cast(Function, compiled)


def _load_without_compiler(cache: Any) -> None:
    """Numba sets up its whole compiler, and SciPy, before it reads its cache. That takes longer than importing it.

    Cached kernels need only its allocator. This reaches into Numba, so a newer release loads in its own way.
    """
    from numba.core.runtime import rtsys

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load_overload
