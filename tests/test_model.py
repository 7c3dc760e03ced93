import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qcomp import Axis, QcompError, QModel

TIME = Axis(501, 0.004, -0.1)


def test_constant_q_starts_at_the_start_time():
    assert np.allclose(QModel.constant(50, start=0.3).tstar(TIME), np.maximum(TIME.values - 0.3, 0) / 50)


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_tstar_is_the_integral_of_one_over_q(seed, stepped, lateral):
    rng = np.random.default_rng(seed)
    knots = np.sort(rng.uniform(-0.3, 2.5, rng.integers(1, 6)))
    q = rng.choice([20, 55, 130, 400, np.inf], (3 if lateral else 1, len(knots)))
    starts = rng.uniform(-0.4, 1.0, 3)
    tstar = (QModel.layers if stepped else QModel.sampled)(q, knots, start=starts).tstar(TIME)

    fine = np.arange(-0.5, 2.0, 1e-5)
    for trace in range(3):
        loss = 1 / q[trace * lateral]
        loss = loss[np.maximum(np.searchsorted(knots, fine) - 1, 0)] if stepped else np.interp(fine, knots, loss)
        integral = np.cumsum(loss * (fine >= starts[trace])) * 1e-5
        assert np.allclose(tstar[trace], np.interp(TIME.values, fine, integral), atol=3e-6)


@pytest.mark.parametrize("dtype", ["f2", ">f4", "i2", np.longdouble])
def test_q_per_trace_may_be_any_real_array(dtype):
    q = np.array([[40, 80, 160], [50, 100, 200]])
    given = QModel.sampled(np.asfortranarray(q, dtype), [0, 1, 2]).tstar(TIME)
    assert np.allclose(given, QModel.sampled(q.astype(float), [0, 1, 2]).tstar(TIME))


def test_effective_q_divides_the_whole_time():
    t = TIME.values
    tstar = QModel.layers([100, 50], [0, 1.0], start=0.2, qtype="effective").tstar(TIME)
    assert np.allclose(tstar, np.maximum(t - 0.2, 0) / np.where(t < 0.999, 100, 50))


@pytest.mark.parametrize(
    "make",
    [
        lambda: QModel.constant(0),
        lambda: QModel.constant(-5),
        lambda: QModel.constant(np.nan),
        lambda: QModel.constant(50, f0=0),
        lambda: QModel.constant(50, start=[0, np.nan]),
        lambda: QModel.layers([50, 60], [1, 0]),
        lambda: QModel.layers([50, 60], [0]),
        lambda: QModel.layers(np.ones((3, 1)), [0], start=[0, 1]),
        lambda: Axis(0, 0.004),
        lambda: Axis(5, 0),
    ],
)
def test_nonsense_is_refused(make):
    with pytest.raises(QcompError):
        make()
