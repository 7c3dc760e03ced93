"""The one nonstationary filter. Every Q filter is this, with its own symbol."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from qcomp.aliases import Floats
from qcomp.operators.symbols import Symbol
from qcomp.operators.table import FilterTable
from qcomp.operators.tiles import TiledFilter

Form = Literal["convolution", "combination"]
Made = TypeVar("Made")

_FEWEST, _MOST, _BYTES = 6, 256, 160e6  # how much is remembered
_recent: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.RLock()


def remember(key: Hashable, make: Callable[[], Made]) -> Made:
    """`make()`, run once for all threads and kept while it is among the last few used.

    Filters keep what they work out here and not on themselves, so they stay small and can be pickled.
    One thing is made at a time, which bounds the memory; so threads that `make` starts must not call this.
    """
    with _lock:
        if key not in _recent:
            _recent[key] = make()
            while len(_recent) > _MOST or (len(_recent) > _FEWEST and _bytes_held() > _BYTES):
                _recent.popitem(last=False)
        _recent.move_to_end(key)
        made: Made = _recent[key]
        return made


def _bytes_held() -> int:
    """Large things say their size in `nbytes`."""
    return sum(getattr(made, "nbytes", 2_000_000) for made in _recent.values())


@dataclass(frozen=True)
class Filter:
    """A convolution takes the symbol at the input sample's τ, a combination at the output sample's."""

    symbol: Symbol
    form: Form

    @property
    def transpose(self) -> "Filter":
        return Filter(self._reversed, "combination" if self.form == "convolution" else "convolution")

    @property
    def _reversed(self) -> Symbol:
        return replace(self.symbol, phase=-self.symbol.phase)

    def __call__(self, traces: Floats, tau: Floats) -> Floats:
        """Filter a block (traces, n). τ = t*/dt is (n,) if the traces share it, or else (traces, n)."""
        spread = self.form == "convolution"
        symbol, n, dtype = self.symbol if spread else self._reversed, traces.shape[1], traces.dtype

        def table() -> FilterTable:
            return remember((symbol, n), lambda: FilterTable(symbol, n))

        if tau.ndim == 1:
            key = (symbol, spread, dtype, tau.tobytes())
            return remember(key, lambda: TiledFilter(table(), tau.astype(np.float64), spread, dtype))(traces)

        from qcomp.operators.loops import LoopedFilter

        looped = remember((symbol, n, dtype), lambda: LoopedFilter(table(), dtype))
        return looped(np.ascontiguousarray(traces), np.ascontiguousarray(tau, dtype), spread)
