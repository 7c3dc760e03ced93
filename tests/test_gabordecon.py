import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qcomp
from naive import correlation, relative_error
from qcomp import Axis, QcompError, Seismic, read_rsf, write_rsf
from qcomp.methods.decon.gabor_transform import GaborTransform
from yardsticks import earths

TIME = Axis(500, 0.004)
HERTZ = np.fft.rfftfreq(2048, TIME.d)


def filtered(traces, response):
    return np.fft.irfft(np.fft.rfft(traces, 2048) * response)[:, : TIME.n]


def record(dispersion="minimum", traces=6, seed=0):
    """Q = 50, and a source that is minimum phase by its poles and zeros."""
    r = np.random.default_rng(seed).standard_t(4, (traces, TIME.n))
    z = np.exp(-2j * np.pi * HERTZ * TIME.d)
    source = (1 - 0.95 * z) / (1 - 1.1 * z + 0.5 * z**2)
    absorbed = earths.absorb(r, TIME.values / 50, TIME.d, dispersion)
    return r, filtered(absorbed, source if dispersion == "minimum" else np.abs(source)).astype(np.float32)


def local_correlation(result, r, most_lag=0):
    """In 10 to 50 Hz and windows of 0.3 s."""
    a, b = (filtered(x, np.interp(HERTZ, (5, 10, 50, 65), (0, 1, 1, 0))) for x in (result, r))
    lags = range(-most_lag, most_lag + 1)
    windows = (slice(first, first + 75) for first in range(25, 400, 25))
    return np.mean([max(correlation(np.roll(a, lag, 1)[:, w], b[:, w]) for lag in lags) for w in windows])


@given(st.integers(16, 300), st.integers(16, 200))
def test_the_transform_inverts_exactly(n, width):
    traces, transform = np.random.default_rng(n).standard_normal((2, n)), GaborTransform(Axis(n, 0.004), width)
    assert np.allclose(transform.inverse(transform.forward(traces)), traces)


@pytest.mark.parametrize(("options", "most_lag"), [({}, 0), ({"group": 6}, 0), ({"smoothing": "boxcar"}, 5)])
def test_untuned_it_recovers_the_reflectivity(options, most_lag):
    r, d = record()
    assert local_correlation(qcomp.gabordecon(d, TIME, **options), r, most_lag) > 0.85 > local_correlation(d, r, 10)


def test_zero_phase_leaves_events_where_they_are():
    r, d = record("corrected")
    assert local_correlation(qcomp.gabordecon(d, TIME, phase="zero"), r) > 0.9


def test_noise_above_the_band_is_not_whitened():
    _, d = record()
    noisy = d + 0.05 * d.std() * np.random.default_rng(1).standard_normal(d.shape)
    late = np.abs(np.fft.rfft(qcomp.gabordecon(noisy, TIME)[:, 325:450] * np.hanning(125))) ** 2
    assert late[:, 40:].mean() < 0.01 * late[:, 5:12].mean()


def test_it_scales_keeps_mutes_and_treats_each_trace_alone():
    _, d = record()
    d[1], d[2, :120], d[3, 3:] = 0, 0, 0
    result = qcomp.gabordecon(d, TIME, window=0.6)
    assert not result[d == 0].any() and np.allclose(result.std(axis=1), d.std(axis=1), rtol=0.2)
    assert relative_error(qcomp.gabordecon(1024 * d[4:], TIME, window=0.6), 1024 * result[4:]) < 1e-5
    assert not qcomp.gabordecon(0 * d, TIME, group=2).any()
    with pytest.raises(QcompError, match="give it in s"):
        qcomp.gabordecon(d, TIME, window=600)


def test_an_ensemble_keeps_its_relative_amplitudes_and_the_program_agrees(sh):
    d = record(traces=1)[1] * np.array([[1], [3], [1], [0.5]], np.float32)
    result = qcomp.gabordecon(Seismic(d, TIME, {"cdp": [7, 7, 8, 8]}), key="cdp").samples
    assert relative_error(result, result[0] * d.std(axis=1, keepdims=True) / d[0].std()) < 0.01
    write_rsf("d.rsf", d, TIME)
    assert "window=" in sh("sfgabordecon < d.rsf group=2 > r.rsf").stderr
    assert relative_error(read_rsf("r.rsf")[0], result) < 1e-5
