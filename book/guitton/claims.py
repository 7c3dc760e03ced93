import numpy as np

from qcomp.dsp.measures import mean_frequency
from tools.claims import Claims, built, each, listed, load, neighbour_correlation

truth = load("spikes")
spikes = np.flatnonzero(truth)


def score(name):
    """The mean correlation with the truth for Q = 20, 40, 80 and 120."""
    return each(load(name), truth).reshape(4, -1).mean(axis=1)


def events(name, trace):
    """For each true spike: the lag of the largest value near it, and the number of peaks over a third of that."""
    windows = load(name)[trace][spikes[:, None] + np.arange(-24, 25)]
    inner = windows[:, 1:-1]
    peaks = (inner > windows[:, :-2]) & (inner >= windows[:, 2:]) & (inner > windows.max(axis=1, keepdims=True) / 3)
    return windows.argmax(axis=1) - 24, peaks.sum(axis=1)


with Claims() as claims:
    plain, sparse, adjoint = (score(f"{name}4") for name in ("unregularised", "sparse", "adjoint"))
    claims.holds(
        "Unregularised inversion works for Q = 80 and 120, and fails for 20 and 40",
        listed(plain),
        plain[2:].min() > 0.9 > plain[:2].max(),
    )
    claims.holds(
        "Without noise the sparse inversion is the most effective",
        f"{listed(sparse)}; adjoint {listed(adjoint)}",
        (sparse > np.maximum(plain, adjoint) - 0.01).all(),
    )
    lags = [np.abs(events("sparse4", 8 * index)[0]).max() for index in range(4)]
    claims.holds("It puts the spikes in the right place", f"at most {listed(lags, 'd')} samples off", max(lags) <= 1)
    for figure, variance in ((5, "1e-5"), (6, "1e-4")):
        plain, sparse = score(f"unregularised{figure}"), score(f"sparse{figure}")
        claims.holds(
            f"Noise of variance {variance} ruins the unregularised inversion for all Q, and not the sparse one",
            f"{listed(plain)} against {listed(sparse)}",
            (sparse > plain + 0.1).all(),
        )
    claims.holds(
        "Q = 20 with variance 1e-4 is near the limit",
        f"{sparse[0]:.2f}, the lowest of all",
        sparse[0] < 0.75 and sparse[0] == sparse.min(),
    )
    for figure, percent in ((7, 20), (8, 40)):
        drift = events(f"sparse{figure}", 24)[0]
        claims.holds(
            f"With Q {percent}% low and Q = 120, all events come back, shifted more with time",
            f"lags {listed(drift, 'd')}",
            drift[-1] < drift[0] <= 0 and (np.diff(drift) <= 0).all(),
        )
    counts = events("sparse8", 0)[1]
    claims.fails(
        "With Q 40% low and Q = 20, late spikes split in two",
        f"peaks per spike {listed(counts, 'd')}",
        counts[-4:].mean() >= 1.5,
    )

    pairs = [(load(f"{name}-horizon")[:, :330], load(f"{name}-back")[:, :330]) for name in ("wang", "hypinv")]
    errors = [np.linalg.norm(a - b) / np.linalg.norm(a) for a, b in pairs]
    claims.holds(
        "Ours: `horizon=` equals flattening, compensating and shifting back",
        f"relative difference {errors[0]:.0e} for `sfinvq_wang`, {errors[1]:.0e} for `sfhypinv`",
        errors[0] < 2e-3 and errors[1] < 0.05,
    )
    if built("sparse10"):
        late = [load(f"{name}10")[:, 500:900] for name in ("decon", "unregularised", "sparse")]
        hertz, alike = [mean_frequency(x, 0.004) for x in late], [neighbour_correlation(x) for x in late]
        claims.holds(
            "On field data the sparse inversion recovers high frequencies",
            f"mean {hertz[0]:.0f} Hz becomes {hertz[2]:.0f} Hz in 2.0 to 3.6 s",
            hertz[2] > hertz[0] + 5,
        )
        claims.holds(
            "There the unregularised one is noisier",
            f"neighbouring traces correlate at {alike[1]:.2f} after it, {alike[2]:.2f} after the sparse one, "
            f"and {alike[0]:.2f} in the input",
            alike[1] < alike[2],
        )
