"""Measure seismic absorption (Q), undo it, and remove the source wavelet.

Arrays hold time on their last axis; every other axis counts traces. Times are in seconds and
frequencies in hertz. The names below are the public API, and the modules behind them are not.
They load on first use, so that a program pays only for what it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "Axis": "earth.axis",
    "QModel": "earth.model",
    "QcompError": "errors",
    "QcompWarning": "errors",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from qcomp.earth.axis import Axis as Axis
    from qcomp.earth.model import QModel as QModel
    from qcomp.errors import QcompError as QcompError
    from qcomp.errors import QcompWarning as QcompWarning


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qcomp' has no attribute {name!r}")
    return getattr(import_module(f"qcomp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
