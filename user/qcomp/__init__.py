"""Measure seismic absorption (Q), undo it, and remove the source wavelet.

Arrays hold time on their last axis; every other axis counts traces. Times are in seconds and
frequencies in hertz. The names below are the public API, and the modules behind them are not.
They load on first use, so that a program pays only for what it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "Axis": "core.axis",
    "QModel": "core.qmodel",
    "QcompError": "core.errors",
    "QcompWarning": "core.errors",
    "read_rsf": "api.files",
    "write_rsf": "api.files",
    "attenuate": "methods.compensate.attenuation",
    "pseudoinverse": "methods.compensate.attenuation",
    "uaqc": "methods.compensate.attenuation",
    "loss_derivative": "methods.compensate.derivative",
    "invq_hale": "methods.compensate.hale",
    "hypinv": "methods.decon.hypinv",
    "invq_pdo": "methods.compensate.inverse_q",
    "invq_wang": "methods.compensate.inverse_q",
    "jointsvd": "methods.decon.jointsvd",
    "futterman": "methods.compensate.linear",
    "unitary": "methods.compensate.linear",
    "logdecon": "methods.decon.logdecon",
    "qest": "methods.estimate.q",
    "maxcorr": "methods.similarity",
    "SignalToNoise": "methods.compensate.snr",
    "Wavelet": "core.wavelet",
    "wbpick": "methods.picking.picker",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from qcomp.api.files import read_rsf as read_rsf
    from qcomp.api.files import write_rsf as write_rsf
    from qcomp.core.axis import Axis as Axis
    from qcomp.core.errors import QcompError as QcompError
    from qcomp.core.errors import QcompWarning as QcompWarning
    from qcomp.core.qmodel import QModel as QModel
    from qcomp.core.wavelet import Wavelet as Wavelet
    from qcomp.methods.compensate.attenuation import attenuate as attenuate
    from qcomp.methods.compensate.attenuation import pseudoinverse as pseudoinverse
    from qcomp.methods.compensate.attenuation import uaqc as uaqc
    from qcomp.methods.compensate.derivative import loss_derivative as loss_derivative
    from qcomp.methods.compensate.hale import invq_hale as invq_hale
    from qcomp.methods.compensate.inverse_q import invq_pdo as invq_pdo
    from qcomp.methods.compensate.inverse_q import invq_wang as invq_wang
    from qcomp.methods.compensate.linear import futterman as futterman
    from qcomp.methods.compensate.linear import unitary as unitary
    from qcomp.methods.compensate.snr import SignalToNoise as SignalToNoise
    from qcomp.methods.decon.hypinv import hypinv as hypinv
    from qcomp.methods.decon.jointsvd import jointsvd as jointsvd
    from qcomp.methods.decon.logdecon import logdecon as logdecon
    from qcomp.methods.estimate.q import qest as qest
    from qcomp.methods.picking.picker import wbpick as wbpick
    from qcomp.methods.similarity import maxcorr as maxcorr


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qcomp' has no attribute {name!r}")
    return getattr(import_module(f"qcomp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
