"""One model of the whitened power in every window w and at every frequency f:

    power = level(w) · source(f) · f^colour(w) · exp(−2πf t*(w)) + noise(w, f)

t* is the time spent in each layer times its unknown 1/Q. Level and source are free, so no gain and no fixed filter
matters. The colour of the beds wanders a little from window to window. Noise that neighbours have measured is known
but for a factor; otherwise it is a smooth level times a smooth spectrum.

The strengths of the priors are in units of one bin's scatter, which is about 1 where all traces see one geology.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.dsp.curves import logistic
from qcomp.methods.estimate.spectral.bins import Bins
from qcomp.methods.estimate.spectral.smoothing import smooth_step, smoothed
from qcomp.methods.estimate.spectral.terms import RoundedCost, Term
from qcomp.solvers.marquardt import minimise

NEGLIGIBLE = 0.003  # a bin of less weight is left out, to save time
# The misfit is the likelihood of an F distribution: nearly that of a random spectrum, which is the most precise, but
# a bin over TAIL times too strong pulls little harder.
TAIL = 3.0

COLOUR = 0.4  # standard deviation of the exponent of the power's colour; the logs at L-30 and Torosa-1 allow this much
COLOUR_KNOTS = 2  # per window's length: the colour may change as fast as the windows can show
SMOOTH_SOURCE = 1.0  # on its curvature: bridges frequencies with no data, and is too weak to fill a ghost's notch
SMOOTH_LEVEL = 0.3  # on its slope: lets it jump by nepers, but not vanish under the noise
LOWEST_Q = 5.0  # its reciprocal is the standard deviation of 1/Q, which is felt only where there are no data
ANCHOR = 0.01  # holds what the data leave free, such as a factor that source and level can trade

# A rounded cost is so much per neper, and a square under the second number of nepers: firm, but it gives way to data.
MEASURED_NOISE = 50.0, 0.4  # on its factor, which only a wide floor of noise that neighbours share should move
# The most that the first guess gives the factor, as for noise that correlates 0.6 across a pair; and a square cost on
# its logarithm, without which it could grow until the noise swallowed a coherent signal.
SHARED_NOISE = 7.0, 4.0
STEADY_NOISE = 1.0, 4.0  # on the slope and curvature of its level, between knots a window apart: gain is smooth
SMOOTH_NOISE = 1.0  # on the curvature of its whitened spectrum
WHITE_NOISE = 5.0, 0.05  # rounded, on the slopes of its spectrum: noise is white but where a filter has cut it
SIGNAL_FIRST = 0.2  # on the noise's share of each bin: what either could explain is signal, which makes up no Q
# Gains in log likelihood between which noise comes to be believed. A trace of white noise gains over 7 once in four
# times, and hardly ever 14.
NOISE_NEEDED = 7.0, 14.0

# The first guess has lost this many nepers of power at the dominant frequency by the end of the record, as Q = 170
# does in 80 cycles. From much less, noise and signal can change places; from up to 8 the fit ends in the same place.
GUESSED_LOSS = 3.0
EARLY = 0.1  # the share of the record from which the first guess takes the source
LEAST_NOISE = 0.1  # of the power: the guess leaves the noise this much, or the fit could not feel it
POOLING = 3.0, 2.0  # windows and frequencies over which it averages one trace's scatter away


class Fit(NamedTuple):
    """`influence` (layers, windows, frequencies) is how far each 1/Q moves with the logarithm of each bin's power.

    `unresolved` is the part of the covariance of 1/Q that the prior leaves where the data are silent.
    """

    inverse_q: Floats
    signal: Floats  # power, like `noise`; both are 0 in the bins that were not used
    noise: Floats
    source: Floats  # the logarithm of its whitened power
    colour: Floats  # its part in the logarithm of `signal`
    influence: Floats
    unresolved: Floats


def fit_spectra(bins: Bins) -> Fit:
    """Noise that nothing has measured counts only as far as it improves the fit, for it can mimic absorption."""
    noisy, noisy_misfit = _best_fit(bins)
    if bins.noise_is_measured:
        return noisy
    clean, clean_misfit = _best_fit(replace(bins, noise=np.full_like(bins.power, 1e-200), noise_is_measured=True))
    independent = bins.weight.sum() / np.prod(bins.analysis.redundancy)
    share = float(smooth_step(independent * np.log(clean_misfit / noisy_misfit), *NOISE_NEEDED))
    fit = Fit(*(share * one + (1 - share) * other for one, other in zip(noisy, clean, strict=True)))
    doubt = (noisy.inverse_q - fit.inverse_q) / 2  # so that a 95% interval reaches the noisy fit's value
    return fit._replace(unresolved=fit.unresolved + np.outer(doubt, doubt))


def _best_fit(bins: Bins) -> tuple[Fit, float]:
    model = _Model(bins)
    x = minimise(model.cost, model.derivatives, model.first_guess())
    return model.result(x), model.misfit(x)


def misfit(excess: Floats) -> Floats:
    """Of a bin with this logarithm of measured over fitted power. For small values it is half their square."""
    return np.asarray(
        (1 + TAIL) / TAIL * ((1 + TAIL) * (np.logaddexp(excess, np.log(TAIL)) - np.log(1 + TAIL)) - excess)
    )


def score(excess: Floats) -> Floats:
    """The slope of `misfit`."""
    return np.asarray((1 + TAIL) / TAIL * ((1 + TAIL) * logistic(excess - np.log(TAIL)) - 1))


def score_slope(excess: Floats) -> Floats:
    share = logistic(excess - np.log(TAIL))
    return np.asarray((1 + TAIL) ** 2 / TAIL * share * (1 - share))


def _roughness(count: int, slope: float = 0.0, curvature: float = 0.0) -> Floats:
    identity = np.eye(count)
    slopes, curvatures = (np.diff(identity, order, axis=0) for order in (1, 2))
    return np.vstack([max(slope, ANCHOR) * slopes, curvature * curvatures, ANCHOR * identity[:1]])


class _Model:
    """The logarithms of signal and of noise are each linear in their own unknowns, which are all of order 1.

    The signal's are source, level, colour and 1/Q, in that order, and the noise's follow.
    """

    def __init__(self, bins: Bins) -> None:
        self.bins, self.used = bins, np.nonzero(bins.weight > NEGLIGIBLE)
        self.weight = bins.weight[self.used]
        self.measured, self.template = np.log(bins.power[self.used]), np.log(bins.noise[self.used])
        self.columns, self.column = np.unique(self.used[1], return_inverse=True)
        self.position = self.used[0] / (len(bins.time) - 1)
        self.lengths = len(bins.time) / bins.analysis.hops  # of a window, in the record
        self.scatter = bins.geologies**-0.5
        self.unit = 1 / (2 * np.pi * np.std(bins.frequency[self.used[1]]) * np.std(bins.elapsed))

        self.terms = self._signal_terms()
        self.signal, self.noise = Term.joined(self.terms), Term.joined(self._noise_terms())
        self.both = Term.joined([self.signal, self.noise])
        self.prior = self.both.prior.T @ self.both.prior
        self.layers = slice(self.signal.size - bins.interval_time.shape[1], self.signal.size)
        self.doubt = 0.0 if bins.noise_is_measured else (SIGNAL_FIRST * self.scatter) ** 2
        self.rounded = self._rounded_cost()

    def _signal_terms(self) -> list[Term]:
        bins, (window, column) = self.bins, self.used
        frequency = bins.frequency[column]
        centre = np.average(frequency, weights=self.weight)
        path = (bins.interval_time - bins.interval_time.mean(axis=0))[window]
        colour = Term.interpolated(self.position, np.eye(max(round(COLOUR_KNOTS * self.lengths), 3)) / COLOUR)
        loss = Term.dense(-2 * np.pi * self.unit * path, LOWEST_Q * self.scatter * self.unit * np.eye(path.shape[1]))
        return [
            Term.free(self.column, _roughness(len(self.columns), curvature=SMOOTH_SOURCE * self.scatter)),
            Term.free(window, _roughness(len(bins.time), SMOOTH_LEVEL * self.scatter)),
            colour.times(self.scatter * np.log(frequency / centre)),
            loss.times(frequency - centre),
        ]

    def _noise_terms(self) -> list[Term]:
        if self.bins.noise_is_measured:
            return [Term.free(0 * self.column, np.array([[SHARED_NOISE[1]]]))]
        return [
            Term.interpolated(
                self.position, _roughness(max(round(self.lengths), 3), *(self.scatter * np.array(STEADY_NOISE)))
            ),
            Term.free(self.column, _roughness(len(self.columns), curvature=SMOOTH_NOISE * self.scatter)),
        ]

    def _rounded_cost(self) -> RoundedCost:
        unknowns = np.eye(self.both.size)
        if self.bins.noise_is_measured:
            return RoundedCost(unknowns[-1:], np.zeros(1), *MEASURED_NOISE)
        white = np.diff(np.log(self.bins.analysis.whitening[self.columns]))
        slopes = np.diff(unknowns[-len(self.columns) :], axis=0)
        return RoundedCost(slopes, white, WHITE_NOISE[0] * self.scatter, WHITE_NOISE[1])

    def _parts(self, x: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the fitted power, and the noise's share of that power."""
        signal, noise = self.signal.forward(x), self.noise.forward(x[self.signal.size :]) + self.template
        return np.logaddexp(signal, noise), logistic(noise - signal)

    def _rows(self, by_signal: Floats, by_noise: Floats) -> Term:
        widths = [self.signal.which.shape[1], self.noise.which.shape[1]]
        return self.both.times(np.repeat(np.column_stack([by_signal, by_noise]), widths, axis=1))

    def misfit(self, x: Floats) -> float:
        """Of the data alone."""
        return float(self.weight @ misfit(self.measured - self._parts(x)[0]))

    def cost(self, x: Floats) -> float:
        fitted, share = self._parts(x)
        bins = self.weight @ (misfit(self.measured - fitted) + self.doubt * share**2 / 2)
        return float(bins + x @ self.prior @ x / 2 + self.rounded.cost(x))

    def derivatives(self, x: Floats, expected: bool = False) -> tuple[Floats, Floats]:
        """The gradient, and the Hessian of reweighted least squares; or, if `expected`, that of an exact fit."""
        fitted, share = self._parts(x)
        excess, rows = self.measured - fitted, self._rows(1 - share, share)
        pull = score(excess)
        stiffness = np.divide(pull, excess, out=np.ones_like(excess), where=np.abs(excess) > 1e-6)
        gradient, hessian = self.rounded.derivatives(x)
        gradient += self.prior @ x - rows.adjoint(self.weight * pull)
        hessian += self.prior + rows.normal(self.weight * (1 if expected else stiffness))
        if self.doubt:
            rows = self._rows(-share * (1 - share), share * (1 - share))
            gradient += rows.adjoint(self.doubt * self.weight * share)
            hessian += rows.normal(self.doubt * self.weight)
        return gradient, hessian

    def first_guess(self) -> Floats:
        """The early spectrum, absorbed and laid just under each window's power. What stands above it is noise."""
        bins, weight, power = self.bins, self._on_grid(self.weight), np.log(self.bins.power)

        def pooled(values: Floats) -> Floats:
            return smoothed(values * weight, *POOLING) / (smoothed(weight, *POOLING) + 1e-300)

        loss = GUESSED_LOSS * np.outer(bins.elapsed / np.ptp(bins.elapsed), bins.frequency / bins.analysis.dominant)
        early = weight * np.exp(-np.cumsum(weight, axis=0) / (EARLY * weight.sum(axis=0) + 1e-300))
        shape = np.sum(early * (power + loss), axis=0) / (early.sum(axis=0) + 1e-300) - loss
        level = np.where(weight >= weight.max(axis=1, keepdims=True) / 3, pooled(power - shape), np.inf).min(axis=1)
        signal = (shape + level[:, None])[self.used]
        rest = np.maximum(-np.expm1(np.minimum(signal - pooled(power)[self.used], 0)), LEAST_NOISE)
        noise = self.measured + np.log(rest) - self.template
        noise = self.noise.fitted(noise, self.weight * rest**4)
        if bins.noise_is_measured:
            noise = np.clip(noise, 0, np.log(SHARED_NOISE[0]))
        return np.append(self.signal.fitted(signal, self.weight), noise)

    def result(self, x: Floats) -> Fit:
        fitted, share = self._parts(x)
        inverse = self.unit * np.linalg.inv(self.derivatives(x, expected=True)[1])[self.layers]
        rows, unresolved = self._rows(1 - share, share), inverse[:, self.layers] @ self.terms[3].prior * self.scatter
        source, _, colour, inverse_q, _ = np.split(x, np.cumsum([term.size for term in self.terms]))
        return Fit(
            self.unit * inverse_q,
            self._on_grid(np.exp(fitted) * (1 - share)),
            self._on_grid(np.exp(fitted) * share),
            np.interp(np.arange(len(self.bins.frequency)), self.columns, source),
            self._on_grid(self.terms[2].forward(colour)),
            np.array([self._on_grid(self.weight * rows.forward(row)) for row in inverse]),
            unresolved @ unresolved.T,
        )

    def _on_grid(self, values: Floats) -> Floats:
        grid = np.zeros(self.bins.power.shape)
        grid[self.used] = values
        return grid
