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
    "read_rsf": "formats.arrays",
    "write_rsf": "formats.arrays",
    "attenuate": "methods.attenuation",
    "pseudoinverse": "methods.attenuation",
    "uaqc": "methods.attenuation",
    "loss_derivative": "methods.derivative",
    "invq_hale": "methods.hale",
    "hypinv": "methods.hypinv",
    "invq_pdo": "methods.inverse_q",
    "invq_wang": "methods.inverse_q",
    "jointsvd": "methods.jointsvd",
    "futterman": "methods.linear",
    "unitary": "methods.linear",
    "logdecon": "methods.logdecon",
    "qest": "methods.qest.estimate",
    "maxcorr": "methods.similarity",
    "SignalToNoise": "methods.snr",
    "Wavelet": "methods.wavelet",
    "wbpick": "methods.wbpick",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from qcomp.earth.axis import Axis as Axis
    from qcomp.earth.model import QModel as QModel
    from qcomp.errors import QcompError as QcompError
    from qcomp.errors import QcompWarning as QcompWarning
    from qcomp.formats.arrays import read_rsf as read_rsf
    from qcomp.formats.arrays import write_rsf as write_rsf
    from qcomp.methods.attenuation import attenuate as attenuate
    from qcomp.methods.attenuation import pseudoinverse as pseudoinverse
    from qcomp.methods.attenuation import uaqc as uaqc
    from qcomp.methods.derivative import loss_derivative as loss_derivative
    from qcomp.methods.hale import invq_hale as invq_hale
    from qcomp.methods.hypinv import hypinv as hypinv
    from qcomp.methods.inverse_q import invq_pdo as invq_pdo
    from qcomp.methods.inverse_q import invq_wang as invq_wang
    from qcomp.methods.jointsvd import jointsvd as jointsvd
    from qcomp.methods.linear import futterman as futterman
    from qcomp.methods.linear import unitary as unitary
    from qcomp.methods.logdecon import logdecon as logdecon
    from qcomp.methods.qest.estimate import qest as qest
    from qcomp.methods.similarity import maxcorr as maxcorr
    from qcomp.methods.snr import SignalToNoise as SignalToNoise
    from qcomp.methods.wavelet import Wavelet as Wavelet
    from qcomp.methods.wbpick import wbpick as wbpick


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qcomp' has no attribute {name!r}")
    return getattr(import_module(f"qcomp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
