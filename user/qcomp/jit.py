"""How qcomp compiles loops. Importing this imports Numba, so do it only on the path that needs it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile without the GIL, so that `threads.parallel_map` runs it on every core.

    The machine code is cached beside the source, or under the user's home. Where neither can be
    written it is compiled in each run; NUMBA_CACHE_DIR names another place.
    """
    options: dict[str, Any] = {"nogil": True, "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
    options["error_model"] = "numpy"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
