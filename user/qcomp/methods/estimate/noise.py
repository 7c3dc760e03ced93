"""The signal-to-noise ratio against time and frequency."""

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.axis import Axis
from qcomp.methods.compensate.snr import SignalToNoise
from qcomp.methods.estimate.fit import Bins, fit_spectra
from qcomp.methods.estimate.spectra import Spectra, Windows

MOST = 1e6


def signal_to_noise(spectra: Spectra, windows: Windows, inverse_q: Floats) -> SignalToNoise:
    """From spectra at fixed times and the 1/Q of each layer.

    The fit calls noise whatever does not fade as absorption would have it; coherence calls noise whatever
    neighbours do not share, of any colour. Where both apply, each leads in the range where it is precise.
    """
    live = spectra.traces > 0
    power = spectra.mean(spectra.power)[live]
    fixed_tstar = spectra.mean(spectra.extra)[live, 1:] @ inverse_q
    weight = (power > 1e-9 * power.max(axis=1, keepdims=True)).astype(np.float64)
    fit = fit_spectra(Bins(windows, power, weight, np.zeros((len(power), 0)), fixed_tstar))
    ratio = fit.signal / fit.noise
    if spectra.coherent:
        coherence = spectra.coherence[live]
        measured = coherence / (1 - coherence)
        # Structure lowers coherence too, so where plain noise explains the spectra the fit may raise it.
        strong = np.maximum(measured, ratio) if fit.white_noise else measured
        joint = np.where(measured > 1, strong, np.where(measured > 0.3, measured, np.minimum(measured, ratio)))
        ratio = np.where(spectra.pairs[live, None] < 8, ratio, joint)
    if fit.white_noise:  # on a steep spectrum the window leaks signal into frequencies that have none
        ratio = ratio * np.minimum(fit.unblurred / fit.signal, 1)

    time = windows.time
    centres = Axis(len(live), windows.hop * time.d, time.o + time.d * (windows.width - 1) / 2)
    filled = np.array([np.interp(centres.values, centres.values[live], column) for column in np.minimum(ratio, MOST).T])
    return SignalToNoise(filled, centres, windows.frequency)
