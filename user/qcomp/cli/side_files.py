"""RSF files that go with the data: wavelets, signal-to-noise ratios, references and weights."""

import numpy as np

from qcomp.cli.run import Run
from qcomp.core.aliases import Traces
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError
from qcomp.core.wavelet import Wavelet
from qcomp.io.rsf.header import axis_values
from qcomp.methods.compensate.snr import SignalToNoise
from qcomp.methods.traces import first_nonfinite


def read_wavelet(run: Run) -> Wavelet | None:
    """The file wavelet=, if given."""
    if run.args.wavelet is None:
        return None
    file = run.open(run.args.wavelet)
    if file.traces != 1:
        raise QcompError(f"wavelet={file.name} has {file.traces} traces; give one wavelet")
    wavelet = Wavelet(file.read()[0], file.header.time)
    wavelet.first_lag(run.time)
    return wavelet


def wavelet_values(time: Axis, count: int = 1) -> dict[str, object]:
    return axis_values(1, time, "Time", "s") | axis_values(2, Axis(count, 1.0), "Gather")


def read_snr(run: Run) -> SignalToNoise | None:
    """The file snr=, if given: time on axis 1 and frequency on axis 2."""
    if run.args.snr is None:
        return None
    file = run.open(run.args.snr)
    header, time = file.header, run.time
    if header.get("unit2").lower() != "hz" or file.traces != file.shape[1]:
        raise QcompError(
            f"snr={file.name} is not a table against time and frequency (unit2=Hz); make it with sfqest snr="
        )
    if header.time.o > time.last or header.time.last < time.o:
        raise QcompError(f"snr={file.name} covers other times than the data; make it from them with sfqest snr=")
    frequency = Axis(file.traces, header.number("d2", 0), header.number("o2", 0))
    return SignalToNoise(file.read().astype(np.float64), header.time, frequency)


def write_snr(run: Run, snr: SignalToNoise) -> None:
    values = axis_values(1, snr.time, "Time", "s") | axis_values(2, snr.frequency, "Frequency", "Hz")
    run.save(run.args.snr, snr.ratio, values | {"label": "Signal-to-noise power ratio"})


class Companion:
    """The file that parameter `key` names, on the data's time axis: one trace for all, or one for each."""

    def __init__(self, run: Run, key: str) -> None:
        self._file = file = run.open(run.given[key])
        own, time = file.header.time, run.time
        same_times = own.n == time.n and max(abs(own.o - time.o), abs(own.last - time.last)) < 0.05 * time.d
        if not same_times or file.traces not in (1, run.input.traces):
            raise QcompError(
                f"{key}={file.name} has {file.traces} traces of {own.n} samples from {own.o:g} to {own.last:g} s; "
                f"it needs 1 or {run.input.traces} of {time.n} from {time.o:g} to {time.last:g} s, like the data"
            )

    def take(self, first: int, count: int) -> Traces:
        first, count = (0, 1) if self._file.traces == 1 else (first, count)
        block = self._file.read(first, count)
        if (where := first_nonfinite(block, first)) is not None:
            raise QcompError(f"{self._file.name} has {where}; sfqgain tpow=0 nan=zero sets such samples to zero")
        return block
