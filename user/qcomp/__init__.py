"""Measure seismic absorption (Q), undo it, and remove the source wavelet.

Arrays hold time on their last axis; every other axis counts traces. Times are in seconds and
frequencies in hertz. The names below are the public API, and the modules behind them are not.
They load on first use, so that a program pays only for what it runs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

_HOMES = {
    "Axis": "core.axis",
    "Horizon": "core.horizon",
    "QModel": "core.qmodel",
    "Moveout": "core.moveout",
    "QcompError": "core.errors",
    "QcompWarning": "core.errors",
    "Wavelet": "core.wavelet",
    "TraceAxis": "io.rsf.axes",
    "SignalToNoise": "methods.compensate.snr",
    "Seismic": "api.seismic",
    "read_rsf": "api.files",
    "read_snr": "api.files",
    "write_rsf": "api.files",
    "read_segy": "api.segy",
    "write_segy": "api.segy",
    "horizon_times": "api.tables",
    "read_horizon": "api.tables",
    "read_q": "api.tables",
    "read_moveout": "api.tables",
    "attenuate": "api.filters",
    "invq_hale": "api.filters",
    "invq_pdo": "api.filters",
    "invq_wang": "api.filters",
    "qrestore": "api.restoring",
    "loss_derivative": "api.filters",
    "pseudoinverse": "api.filters",
    "qgain": "api.filters",
    "uaqc": "api.filters",
    "futterman": "api.operators",
    "unitary": "api.operators",
    "Deconvolution": "api.inversions",
    "estimate_wavelet": "api.inversions",
    "gabordecon": "api.inversions",
    "hypinv": "api.inversions",
    "jointsvd": "api.inversions",
    "logdecon": "api.inversions",
    "singular_values": "api.inversions",
    "maxcorr": "api.measures",
    "wbpick": "api.measures",
    "QEstimate": "api.estimation",
    "qest": "api.estimation",
    "Well": "methods.wells.well",
    "WellTie": "methods.wells.tie",
    "read_well": "io.wells",
    "qtie": "api.wells",
    "VspEstimate": "methods.vsp.estimate",
    "qvsp": "api.vsp",
    "Synthetic": "api.synthetics",
    "qsynth": "api.synthetics",
    "qplot": "api.figures",
    "JobResult": "api.jobs",
    "run_job": "api.jobs",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from qcomp.api.estimation import QEstimate as QEstimate
    from qcomp.api.estimation import qest as qest
    from qcomp.api.figures import qplot as qplot
    from qcomp.api.files import read_rsf as read_rsf
    from qcomp.api.files import read_snr as read_snr
    from qcomp.api.files import write_rsf as write_rsf
    from qcomp.api.filters import attenuate as attenuate
    from qcomp.api.filters import invq_hale as invq_hale
    from qcomp.api.filters import invq_pdo as invq_pdo
    from qcomp.api.filters import invq_wang as invq_wang
    from qcomp.api.filters import loss_derivative as loss_derivative
    from qcomp.api.filters import pseudoinverse as pseudoinverse
    from qcomp.api.filters import qgain as qgain
    from qcomp.api.filters import uaqc as uaqc
    from qcomp.api.inversions import Deconvolution as Deconvolution
    from qcomp.api.inversions import estimate_wavelet as estimate_wavelet
    from qcomp.api.inversions import gabordecon as gabordecon
    from qcomp.api.inversions import hypinv as hypinv
    from qcomp.api.inversions import jointsvd as jointsvd
    from qcomp.api.inversions import logdecon as logdecon
    from qcomp.api.inversions import singular_values as singular_values
    from qcomp.api.jobs import JobResult as JobResult
    from qcomp.api.jobs import run_job as run_job
    from qcomp.api.measures import maxcorr as maxcorr
    from qcomp.api.measures import wbpick as wbpick
    from qcomp.api.operators import futterman as futterman
    from qcomp.api.operators import unitary as unitary
    from qcomp.api.restoring import qrestore as qrestore
    from qcomp.api.segy import read_segy as read_segy
    from qcomp.api.segy import write_segy as write_segy
    from qcomp.api.seismic import Seismic as Seismic
    from qcomp.api.synthetics import Synthetic as Synthetic
    from qcomp.api.synthetics import qsynth as qsynth
    from qcomp.api.tables import horizon_times as horizon_times
    from qcomp.api.tables import read_horizon as read_horizon
    from qcomp.api.tables import read_moveout as read_moveout
    from qcomp.api.tables import read_q as read_q
    from qcomp.api.vsp import qvsp as qvsp
    from qcomp.api.wells import qtie as qtie
    from qcomp.core.axis import Axis as Axis
    from qcomp.core.errors import QcompError as QcompError
    from qcomp.core.errors import QcompWarning as QcompWarning
    from qcomp.core.horizon import Horizon as Horizon
    from qcomp.core.moveout import Moveout as Moveout
    from qcomp.core.qmodel import QModel as QModel
    from qcomp.core.wavelet import Wavelet as Wavelet
    from qcomp.io.rsf.axes import TraceAxis as TraceAxis
    from qcomp.io.wells import read_well as read_well
    from qcomp.methods.compensate.snr import SignalToNoise as SignalToNoise
    from qcomp.methods.vsp.estimate import VspEstimate as VspEstimate
    from qcomp.methods.wells.tie import WellTie as WellTie
    from qcomp.methods.wells.well import Well as Well


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qcomp' has no attribute {name!r}")
    return getattr(import_module(f"qcomp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
