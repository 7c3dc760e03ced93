"""Splitting the power in every window w and at every frequency ν into signal S and noise N.

    log S = level(w) + source(ν) − 2πν τ(w) + tilt(w) ν
    log N = level(w) + colour(ν) + a small, smooth remainder
    power = S + N
    coherence = (S · that of the signal + N · that of the noise) / (S + N),  for near and for far neighbours

Two things tell them apart, and either will do. The signal fades as absorption has it, and the noise does not;
that holds on one trace. The signal continues to far neighbours, and the noise, even after migration, does not.

Every curve is tied down by a prior on its steps, in nepers of power. Priors and misfits have Huber's linear
tails, so a filter's cliff or an odd window is followed or ignored without a threshold.
"""

from itertools import accumulate, combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.dsp.curves import hats, logistic, smoothed
from qcomp.methods.estimate.noise_spectra import Observed

SIGNAL, NOISE, SIGNAL_NEAR, SIGNAL_FAR, NOISE_NEAR, NOISE_FAR = range(6)  # the fields; coherences are logits

WINDOWS_PER_KNOT = 4  # of the tilt and of the noise's level: about half a second
LEVEL_STEP = 1.5  # reflectors differ by 6 dB from window to window
SOURCE_BEND = 0.6  # second difference from bin to bin; that of a Ricker wavelet is about 0.2
STEEP_BINS = 4  # below this bin a source may bend freely, as low cuts do
TILT_BINS = 12  # the tilt is counted over this many bins, twice the dominant frequency
MORE_LOSS, LESS_LOSS = 0.7, 0.14  # steps of the tilt. Power that fades too slowly is more likely noise than signal.
NOISE_LEVEL_STEP, NOISE_LEVEL_BEND = 0.7, 0.2  # a gain for spreading raises it fast, but steadily
COLOUR_STEP = 0.15  # noise is nearly white where it cannot be seen
CLIFF = 0.3  # where the mean spectrum steps by more, a filter has cut it, and the noise with it
REMAINDER = 0.3
COHERENCE_STEP, NOISE_COHERENCE_STEP = 0.5, 0.7
# Picking the best dip gives noise a far coherence of about 0.05. What far neighbours share beyond a quarter is signal.
MOST_NOISE_COHERENCE, CHANCE, CHANCE_SPREAD = (1.0, 0.25), -1.4, 0.7
# A pull on signal that is weaker than the noise. Without it a few percent of pure noise pass for signal, which the
# boost makes large; at four times this, the signal of a single trace starts to go too.
DOUBT = 0.2
# A pull on noise above the floor of the spectrum. Where nothing fades and there are no neighbours, the band is signal.
FAITH, BAND_CONTRAST = 0.2, 3.0  # it has its full strength this many nepers above the floor
TELLING_LOSS = 2.0  # nepers from top to bottom: the pull fades as a frequency loses enough to speak for itself

GEOLOGY = 0.5  # variance of the log power of reflectors that all the traces share
SHARING = 3  # traces per independent value of the noise
POWER_MISFIT, COHERENCE_MISFIT = 0.14, 0.06  # what no smooth model explains, however many the traces
CORRELATED = 2.3  # cells per independent value, for Hann windows that overlap by half
HUBER = 1.5  # standard deviations at which a misfit turns linear
DYNAMIC_RANGE = 1e-9  # within a window; single precision holds no more

ITERATIONS, LONGEST_STEP, DAMPING = 30, 1.5, 0.3  # a fixed number of them keeps the result continuous in the data
REFINED = (1.2, 0.6)  # windows and bins over which the measured power corrects the model
COMPARED = (1.0, 0.5)  # windows and bins over which coherence is smoothed, to limit the signal
ROUGHNESS = 0.9  # mixed dips may lower the coherence of signal at high frequencies to this share of its best
RELATED = 0.5  # the best coherence from which neighbours are heeded
MOST_EXCESS = 6  # of a cell's power over the model's, in that correction


class Term(NamedTuple):
    """Part of one field: in_time @ unknowns @ in_frequency.T. The rows of its `prior` should each come to about ±1."""

    in_time: Floats  # (windows, a)
    in_frequency: Floats  # (bins, b)
    prior: Floats
    one_sided: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.in_time.shape[1], self.in_frequency.shape[1]


class _Overlap:
    """The block of a normal matrix between two terms. Time and frequency are summed one after the other."""

    def __init__(self, one: Term, other: Term) -> None:
        self._in_time = (one.in_time[:, :, None] * other.in_time[:, None]).reshape(len(one.in_time), -1).T
        self._in_frequency = one.in_frequency[:, :, None] * other.in_frequency[:, None]
        self._in_frequency = self._in_frequency.reshape(len(one.in_frequency), -1)
        self._shape = one.shape[0], other.shape[0], one.shape[1], other.shape[1]

    def __call__(self, weight: Floats) -> Floats:
        """Given the `weight` of each (window, bin)."""
        if len(self._in_time) < self._in_frequency.shape[1]:
            sums = (self._in_time @ weight) @ self._in_frequency
        else:
            sums = self._in_time @ (weight @ self._in_frequency)
        return sums.reshape(self._shape).swapaxes(1, 2).reshape(self._shape[0] * self._shape[2], -1)


class Measure(NamedTuple):
    """One observation of every cell: its `misfit`, its `variance`, and its derivative by each field."""

    misfit: Floats
    variance: Floats
    slopes: dict[int, Floats]


def split_power(observed: Observed, tau: Floats, nu: Floats) -> tuple[Floats, Floats]:
    """The power of the signal and of the noise, each (windows, bins). `tau` is t* in samples at each window."""
    scale = observed.mean_power.mean()
    power = observed.mean_power / scale
    power = np.maximum(power, DYNAMIC_RANGE * power.max(axis=1, keepdims=True))
    model = _Model(observed, power, 2 * np.pi * np.outer(tau, nu))
    x = model.first_guess()
    for _ in range(ITERATIONS):
        step = model.step(x)
        x = x + step / max(np.abs(step).max() / LONGEST_STEP, 1)
    signal, noise = np.exp(np.clip(model.fields(x)[:2], -100, 100)).reshape(2, *power.shape)
    excess = np.minimum(power / (signal + noise), MOST_EXCESS)
    signal, noise = (scale * part * _local_mean(excess, (part / (signal + noise)) ** 2) for part in (signal, noise))
    unshared = np.maximum(signal - _most_signal(observed) * (signal + noise), 0)
    return signal - unshared, noise + unshared


def _most_signal(observed: Observed) -> Floats:
    """The largest share of the power that can be signal, given how little of it next neighbours have in common.

    That is judged against the best frequency of the window, so rough geology and unrelated traces set no limit.
    """
    coherence = smoothed(observed.coherence[:, 0], *COMPARED)
    chance = 1 / np.sqrt(np.maximum(observed.pairs[:, :1], 1))
    best = np.maximum(coherence.max(axis=1, keepdims=True) - 2 * chance, 0)
    believed = logistic((best - RELATED) / 0.05)
    return np.asarray(1 - believed * (1 - np.clip(coherence / (ROUGHNESS * best + 1e-9), 1e-3, 1)))


def _local_mean(excess: Floats, weight: Floats) -> Floats:
    """It falls back to 1 where the weights are small."""
    return (smoothed(weight * excess, *REFINED) + 0.05) / (smoothed(weight, *REFINED) + 0.05)


def _steps(count: int, order: int = 1) -> Floats:
    return np.diff(np.eye(count), order, axis=0)


def _terms(power: Floats) -> list[list[Term]]:
    """The terms of each field."""
    windows, bins = power.shape
    knots, always, everywhere = max(windows // WINDOWS_PER_KNOT, 2) + 1, np.ones((windows, 1)), np.ones((bins, 1))
    slowly, each_bin = hats(windows, knots), np.eye(bins)
    stiffness = np.minimum(np.arange(1, bins - 1) / STEEP_BINS, 1)[:, None] ** 2 / SOURCE_BEND
    cliffs = np.maximum(np.abs(np.diff(np.log(power).mean(axis=0))) - CLIFF, 0)
    signal = [
        Term(np.eye(windows), everywhere, _steps(windows) / LEVEL_STEP),
        Term(always, each_bin, _steps(bins, 2) * stiffness),
        Term(slowly, np.arange(bins)[:, None] / TILT_BINS - 0.5, _steps(knots) / MORE_LOSS, one_sided=True),
    ]
    noise = [
        Term(
            slowly,
            everywhere,
            np.vstack([_steps(knots) / NOISE_LEVEL_STEP, _steps(knots, 2) / NOISE_LEVEL_BEND]),
        ),
        Term(always, each_bin, _steps(bins) / np.hypot(COLOUR_STEP, cliffs)[:, None]),
        Term(hats(windows, 5), hats(bins, 6), np.eye(30) / REMAINDER),
    ]
    grid_steps = np.vstack([np.kron(_steps(4), np.eye(3)), np.kron(np.eye(4), _steps(3))])
    coherence = [Term(hats(windows, 4), hats(bins, 3), grid_steps / COHERENCE_STEP)]
    near = [Term(always, hats(bins, 4), _steps(4) / NOISE_COHERENCE_STEP)]
    far = [Term(always, everywhere, np.eye(1) / CHANCE_SPREAD)]
    return [signal, noise, coherence, coherence, near, far]


class _Model:
    """Each term of a field is linear in its own slice of the unknowns. Cells run over windows and then bins."""

    def __init__(self, observed: Observed, power: Floats, loss: Floats) -> None:
        terms, bins = _terms(power), power.shape[1]
        self.power = power
        self.known = np.zeros((len(terms), power.size))
        self.known[SIGNAL], self.known[NOISE_FAR] = -loss.ravel(), CHANCE

        flat = [term for field in terms for term in field]
        edges = list(accumulate((term.prior.shape[1] for term in flat), initial=0))
        self.size, own = edges[-1], [slice(*pair) for pair in pairwise(edges)]
        self.terms = list(zip([field for field, some in enumerate(terms) for _ in some], own, flat, strict=True))
        self.overlaps = [
            ((i, j), (rows, columns), _Overlap(one, other))
            for (i, rows, one), (j, columns, other) in combinations_with_replacement(self.terms, 2)
        ]

        self.traces, self.pairs = np.repeat(observed.traces, bins), np.repeat(observed.pairs, bins, axis=0).T
        self.coherence = observed.coherence.swapaxes(0, 1).reshape(2, -1)
        mean = np.log(power).mean(axis=0)
        band = np.minimum((mean - mean.min()) / BAND_CONTRAST, 1) ** 2
        self.band = np.tile(band * np.exp(-np.ptp(loss, axis=0) / TELLING_LOSS), len(power))
        self.trust = np.tile(np.where(np.arange(bins), 1, 0.1), len(power)) / CORRELATED  # 0 Hz is mostly leakage

    def fields(self, x: Floats) -> Floats:
        fields = self.known.copy()
        for field, own, term in self.terms:
            fields[field] += (term.in_time @ x[own].reshape(term.shape) @ term.in_frequency.T).ravel()
        return fields

    def first_guess(self) -> Floats:
        """Noise just under the power that far neighbours do not share, and signal from what stands above that."""
        unshared = smoothed(np.log(self.power * np.clip(1 - self.coherence[1], 0.05, 1).reshape(self.power.shape)), 1)
        colour = np.quantile(unshared, 0.15, axis=0)
        level = np.quantile(unshared - colour, 0.2, axis=1)
        noise, power = np.minimum(colour + level[:, None], colour.max()).ravel() - 0.5, self.power.ravel()
        signal = np.log(np.maximum(power - np.exp(noise), 0.1 * power))
        clear, one = np.clip((signal - noise) / 2, 0.05, 1), np.ones_like(power)
        near, far = np.clip(self.coherence @ clear / clear.sum(), 0.03, 0.97)
        wanted = [signal - self.known[SIGNAL], noise, np.log(near / (1 - near)), np.log(far / (1 - far)), -1.0, 0.0]
        weighted = [({field: one}, value * one, one if field else clear) for field, value in enumerate(wanted)]
        normal, gradient = self._normal_equations(weighted)
        for _, own, term in self.terms:
            normal[own, own] += term.prior.T @ term.prior
        return np.linalg.solve(normal + 1e-4 * np.eye(len(normal)), gradient)

    def step(self, x: Floats) -> Floats:
        """One of Fisher's scoring, with Huber's weights."""
        fields = self.fields(x)
        total = np.logaddexp(fields[SIGNAL], fields[NOISE])
        share = np.exp(fields[SIGNAL] - total)
        measures = [self._of_power(fields, total, share), *(self._of_coherence(fields, share, far) for far in (0, 1))]
        weighted = [
            (m.slopes, m.misfit, self.trust * _huber(m.misfit / np.sqrt(m.variance * CORRELATED)) / m.variance)
            for m in measures
        ]
        one = np.ones_like(share)
        weighted.append(({SIGNAL: one}, -one, DOUBT * self.trust * np.sqrt(share) * np.square((1 - share) ** 2)))
        weighted.append(({NOISE: one}, -one, FAITH * self.trust * self.band * (1 - share)))
        normal, gradient = self._normal_equations(weighted)
        for _, own, term in self.terms:
            steps = term.prior @ x[own]
            stiffer = np.where(steps > 0, MORE_LOSS / LESS_LOSS, 1) if term.one_sided else 1
            pulls = term.prior.T * (stiffer**2 * _huber(stiffer * steps))
            normal[own, own] += pulls @ term.prior
            gradient[own] -= pulls @ steps
        normal[np.diag_indices(len(x))] += DAMPING
        return np.linalg.solve(normal, gradient)

    def _of_power(self, fields: Floats, total: Floats, share: Floats) -> Measure:
        """The misfit is Whittle's: that of the logarithm would be biased on a single trace."""
        misfit = np.expm1(np.minimum(np.log(self.power.ravel()) - total, 5))
        geology = GEOLOGY * (share * logistic(fields[SIGNAL_FAR])) ** 2
        variance = geology + np.minimum(SHARING / self.traces, 1) + POWER_MISFIT**2
        return Measure(misfit, variance, {SIGNAL: share, NOISE: 1 - share})

    def _of_coherence(self, fields: Floats, share: Floats, far: int) -> Measure:
        most = MOST_NOISE_COHERENCE[far]
        signal, noise = logistic(fields[SIGNAL_NEAR + far]), most * logistic(fields[NOISE_NEAR + far])
        expected, by_ratio = share * signal + (1 - share) * noise, (signal - noise) * share * (1 - share)
        sampling = (1 - expected**2) ** 2 * SHARING / 2 + 1 / (1 + self.pairs[far])
        variance = sampling / (self.pairs[far] + 1e-9) + GEOLOGY * by_ratio**2 + COHERENCE_MISFIT**2
        slopes = {
            SIGNAL: by_ratio,
            NOISE: -by_ratio,
            SIGNAL_NEAR + far: share * signal * (1 - signal),
            NOISE_NEAR + far: (1 - share) * noise * (1 - noise / most),
        }
        return Measure(self.coherence[far] - expected, variance, slopes)

    def _normal_equations(self, weighted: list[tuple[dict[int, Floats], Floats, Floats]]) -> tuple[Floats, Floats]:
        """From the slopes, the misfit and the weight of each observation."""
        pulls, weights = np.zeros_like(self.known), dict[tuple[int, int], Floats]()
        for slopes, misfit, weight in weighted:
            for i in slopes:
                pulls[i] += slopes[i] * misfit * weight
            for i, j in combinations_with_replacement(sorted(slopes), 2):
                weights[i, j] = weights.get((i, j), 0) + slopes[i] * slopes[j] * weight
        normal, gradient, cells = np.zeros((self.size, self.size)), np.zeros(self.size), self.power.shape
        for field, own, term in self.terms:
            gradient[own] = (term.in_time.T @ pulls[field].reshape(cells) @ term.in_frequency).ravel()
        for fields, (rows, columns), overlap in self.overlaps:
            if fields in weights:
                block = overlap(weights[fields].reshape(cells))
                normal[rows, columns], normal[columns, rows] = block, block.T
        return normal, gradient


def _huber(misfit: Floats) -> Floats:
    """The weight that turns least squares into Huber's smooth loss; `misfit` is in standard deviations."""
    return 1 / np.sqrt(1 + (misfit / HUBER) ** 2)
