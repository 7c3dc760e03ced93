"""A well tie: the seismic over its synthetic, the wavelet, and the seismic's spectrum against the well's."""

from typing import Any

import numpy as np

from qcomp.methods.wells.tie import WellTie
from qcomp.plots.page import Figure

MARGIN = 0.05  # of the window, shown on each side of it
DECIBELS_SHOWN = 50
SMOOTHING = 3.0  # Hz


def tie_figure(tie: WellTie, title: str = "") -> Figure:
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    (overlay, wavelets, spectra) = figure.subplot_mosaic("OO;WS").values()
    _overlay(overlay, tie)
    samples = tie.wavelet.samples
    wavelets.plot(1000 * tie.wavelet.time.values, samples / np.abs(samples).max())
    spectra.plot(*_decibels(tie.seismic, tie), label="Seismic")
    spectra.plot(*_decibels(tie.reflectivity, tie), color="black", linewidth=0.9, label="Reflectivity")
    wavelets.set(title="Wavelet", xlabel="Time (ms)", ylabel="Amplitude")
    spectra.set(title="Spectra in the window", xlabel="Frequency (Hz)", ylabel="Power (dB)", ylim=(-DECIBELS_SHOWN, 5))
    spectra.legend(fontsize=8, loc="lower center")
    for ax in (wavelets, spectra):
        ax.margins(x=0)
        ax.grid(alpha=0.3)
    figure.suptitle(title)
    return figure


def _overlay(ax: Any, tie: WellTie) -> None:
    first, last = np.add(tie.window, tie.shift)
    margin = MARGIN * (last - first)
    shown = (tie.time.values >= first - margin) & (tie.time.values <= last + margin)
    ax.plot(tie.time.values[shown], tie.seismic[shown], linewidth=1.4, label="Seismic")
    ax.plot(tie.time.values[shown], tie.aligned[shown], color="black", linewidth=0.8, label="Synthetic, aligned")
    for outside in ((first - margin, first), (last, last + margin)):
        ax.axvspan(*outside, color="grey", alpha=0.2, linewidth=0)
    ax.set_title(
        f"Correlation {tie.correlation:.2f} (chance {tie.chance:.2f}), score {tie.score:.2f}, "
        f"shift {1000 * tie.shift:.1f} ms, phase {tie.phase:.0f}° ± {2 * tie.phase_error:.0f}°",
        loc="left",
    )
    ax.set(xlabel="Time (s)", yticks=[], xlim=(first - margin, last + margin))
    ax.margins(y=0.15)
    ax.legend(fontsize=8, loc="upper left", ncols=2)


def _decibels(trace: np.ndarray, tie: WellTie) -> tuple[np.ndarray, np.ndarray]:
    piece = trace[(tie.time.values >= tie.window[0]) & (tie.time.values <= tie.window[1])]
    hertz = np.fft.rfftfreq(len(piece), tie.time.d)
    bell = np.exp(-0.5 * ((hertz[:, None] - hertz) / SMOOTHING) ** 2)
    power = bell @ np.abs(np.fft.rfft(piece * np.sqrt(np.hanning(len(piece))))) ** 2 / bell.sum(axis=1)
    return hertz, 10 * np.log10(power / power.max() + 1e-12)
