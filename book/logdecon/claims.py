import numpy as np

from qcomp.dsp.measures import correlation
from tools.claims import Claims, listed, load

truth = load("truth")


def at_best_lag(name):
    """The correlation with the truth at the lag where it is largest in size, and that lag."""
    scores = {lag: correlation(np.roll(load(name), lag, axis=1), truth) for lag in range(-6, 7)}
    lag = max(scores, key=lambda lag: abs(scores[lag]))
    return scores[lag], lag


with Claims() as claims:
    steps = [int(np.argmax(load(f"excess-{name}") < 0.01)) for name in ("paper", "default")]
    claims.holds(
        "Convergence is rapid",
        f"99% of the fall in {steps[0]} iterations; {steps[1]} steps for our default",
        0 < steps[0] <= 30,
    )
    scores = [correlation(load(name), truth) for name in ("paper", "default")]
    claims.holds(
        "A Ricker and bubble wavelet is removed, with its polarity",
        f"correlation at zero lag {scores[0]:.3f}; {scores[1]:.3f} for our default",
        min(scores) > 0.9,
    )
    after, before = (correlation(load(name)[:, 10:-10], load("shallow")[:, 10:-10]) for name in ("after", "before"))
    claims.fails(
        "Gain belongs after the filter",
        f"correlation {after:.3f}, against {before:.3f} with gain before",
        after > before + 0.01,
    )
    sides = [np.abs(np.delete(load(f"x-{name}"), 50)).max() for name in ("data", "default")]
    claims.holds(
        "The crosscorrelation of equation 16 tends to a spike",
        f"largest side lobe {sides[0]:.2f} before, {sides[1]:.2f} after",
        sides[1] < 0.15,
    )
    (spiked, lag), (mixed, _) = at_best_lag("spiked"), at_best_lag("mixed-spiked")
    ours = correlation(load("mixed-log"), truth)
    claims.holds(
        "Minimum-phase deconvolution loses the polarity of a Ricker wavelet",
        f"correlation {spiked:.2f}, {lag} samples early",
        spiked < 0,
    )
    claims.holds(
        "It fails on mixed phase, where this method does not",
        f"{abs(mixed):.2f} at its best lag, against {ours:.3f}",
        ours > 0.95 > 0.8 > abs(mixed),
    )

    spectra = [np.fft.rfft(np.cumsum(x, axis=1) * np.hanning(1000)) for x in (load("default"), truth)]
    whole, above = (
        correlation(*(np.fft.irfft(s * (np.fft.rfftfreq(1000, 0.004) > low)) for s in spectra)) for low in (0, 8)
    )
    claims.fails(
        "Left open: the result integrates to the impedance",
        f"correlation {listed([whole, above])} in all and above 8 Hz",
        whole > 0.9,
    )
