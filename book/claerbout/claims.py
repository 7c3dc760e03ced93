import numpy as np

from tools.claims import Claims, listed, load

spikes = np.flatnonzero(load("model"))


def peaks(name):
    """The height of each event, and how many samples late it is."""
    windows = load(name)[spikes[:, None] + np.arange(-20, 21)]
    return windows.max(axis=1), windows.argmax(axis=1) - 20


def likeness(name):
    """The best correlation of an estimated wavelet with the source, at any lag."""
    estimate, source = load(name), load("source")
    return np.correlate(estimate, source, "full").max() / np.linalg.norm(estimate) / np.linalg.norm(source)


with Claims() as claims:
    wavelet = load("wavelet")
    rise, fall = (np.sum(part > 0.1 * wavelet.max()) for part in np.split(wavelet, [wavelet.argmax()]))
    claims.holds(
        "The wavelet is causal, with a steep rise and a long tail",
        f"{np.count_nonzero(wavelet[:40])} samples before its time; "
        f"above a tenth of its peak for {rise} before that and {fall} from there",
        not wavelet[:40].any() and fall > 2 * rise,
    )
    difference = load("difference")
    trough = difference.argmin()
    lobes = np.array([difference[:trough].max(), -difference[trough], difference[trough:].max()]) / -difference[trough]
    claims.holds(
        "Its second difference is a doublet, not a Ricker wavelet",
        f"lobes {listed(lobes)}",
        lobes[2] < 0.3 < 0.6 < lobes[0],
    )
    gained = peaks("data-t")[0][1:]
    claims.holds(
        "A gain of t keeps the pulses level",
        f"gained heights {listed(gained)}",
        gained.max() < 1.3 * gained.min(),
    )
    late, aligned = peaks("data")[1], peaks("adjoint")[1]
    claims.holds(
        "The adjoint puts the peaks back on time",
        f"{listed(late, 'd')} samples late become {listed(aligned, 'd')}",
        not aligned.any(),
    )
    before, after = (
        np.abs(np.fft.rfft(load(name)[spikes[3] - 32 : spikes[3] + 32] * np.hanning(64)))[1:13]
        for name in ("data", "unitary")
    )
    change = np.abs(20 * np.log10(after / before)).max()
    claims.holds(
        "The unitary operator does so with the spectrum unchanged",
        f"{np.abs(peaks('unitary')[1]).max()} samples late; within {change:.1f} dB up to 47 Hz",
        not peaks("unitary")[1].any() and change < 1,
    )
    heights = peaks("pseudoinverse")[0]
    claims.holds(
        "The pseudoinverse recovers the first two spikes, and less of the rest",
        f"heights {listed(heights)}",
        heights[1] > 0.9 and (np.diff(heights) < 0).all(),
    )
    step, *later = load("columns")
    errors = []
    for count, column in zip((64, 256), later, strict=True):
        repeated = np.fft.irfft(np.fft.rfft(step[1:], 4096) ** count)[:300]
        errors.append(np.linalg.norm(repeated - column[count : count + 300]) / np.linalg.norm(repeated))
    claims.holds(
        "Hale: each wavelet is one step's, convolved with itself",
        f"relative error {listed(errors, '.0e')} after 64 and 256 steps",
        max(errors) < 0.01,
    )
    alone, first, twice, full = (likeness(f"w-{name}") for name in ("alone", "first", "turn2", "full"))
    claims.fails(
        "Proposal: sfuaqc first gives a better source wavelet",
        f"correlation {first:.2f}, against {alone:.2f} without",
        first > alone + 0.02,
    )
    claims.fails(
        "Proposal: alternating them is better still",
        f"{twice:.2f}, with Q estimated as {load('q2')[0]:.0f}; full compensation first gives {full:.2f}",
        twice > first + 0.02,
    )
    far = np.where(load("gather")[20:] != 0, 1, np.nan)

    def far_error(name, truth):
        return np.sqrt(np.nansum((far * (load(name)[20:] - truth)) ** 2) / np.nansum((far * truth) ** 2))

    unaware, restored = (far_error(name, load("lossless")[20:]) for name in ("unaware", "restored"))
    claims.holds(
        "Questions 2 and 3: with the moveout, far offsets come back to the lossless gather",
        f"error {restored:.2f}, against {unaware:.2f} with offset ignored",
        restored < 0.15 < unaware,
    )
    stretched, destretched = (far_error(name, load("lossless")[0]) for name in ("restored", "destretched"))
    claims.holds(
        "Question 1: the stretch of the source can be suppressed",
        f"far and near offsets differ by {destretched:.2f} with it, and {stretched:.2f} without",
        destretched < 0.6 * stretched,
    )
