"""Gathers, against ray tracing that shares no code with the package."""

import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qcomp
from naive import correlation, relative_error
from qcomp import Axis, Moveout, QcompError, QModel, Seismic, write_rsf
from qcomp.methods.estimate.gathers import fit
from qcomp.operators.warp import warp
from surveys import write_segy
from tools import rays
from tools.rays import FLOOR, LAYER, OFFSETS, error

TIME = Axis(rays.SAMPLES, rays.DT)
EARTH = QModel.layers([60, 130], [0, LAYER], start=FLOOR, f0=rays.F0)
Q = f"q=60,130 tq=0,{LAYER} f0={rays.F0}"
FAR = OFFSETS >= 2000
gather = functools.cache(rays.gather)


def moveout(nmo, gathers=1):
    return Moveout(np.tile(OFFSETS, gathers), rays.rms_velocity(TIME.values), TIME, nmo=nmo)


def velocity_table(path="v.txt"):
    rows = (
        f"{1000 * t:.0f} {v:.1f}" for t, v in zip(TIME.values[::10], rays.rms_velocity(TIME.values[::10]), strict=True)
    )
    Path(path).write_text("\n".join(["Time(ms) Vrms", *rows]))


@pytest.mark.parametrize("nmo", [False, True])
def test_far_offsets_come_back_to_the_lossless_gather(nmo):
    g, earth = gather(nmo=nmo), EARTH.on_gathers(moveout(nmo))
    for result in (qcomp.qrestore(g.data, TIME, earth), qcomp.invq_wang(g.data, TIME, earth, gain=40)):
        assert error(result, g.lossless, g.live, FAR) < 0.15 and not result[g.data == 0].any()
    at_first_arrivals = QModel.layers([60, 130], [0, LAYER], start=np.hypot(FLOOR, OFFSETS / 1500), f0=rays.F0)
    assert error(qcomp.invq_wang(g.data, TIME, EARTH if nmo else at_first_arrivals), g.lossless, g.live, FAR) > 0.5


def test_tstar_is_that_of_the_rays_and_absorbing_gives_the_recorded_gather():
    t0 = np.array([0.4, 1.2, 2.0, 2.4])
    tstar = rays.trace_rays(t0, OFFSETS, (60, 130))[1]
    along = moveout(True).along_ray(EARTH.tstar(TIME), TIME)[:, np.rint(t0 / TIME.d).astype(int)]
    live = gather(nmo=True).live[:, np.rint(t0 / TIME.d).astype(int)]
    assert np.abs(along - tstar)[live].max() < 0.02 * tstar.max()
    g = gather(nmo=False)
    assert error(qcomp.attenuate(g.lossless, TIME, EARTH.on_gathers(moveout(False))), g.data, g.live, FAR) < 0.02


@given(st.integers(0, 10**6), st.sampled_from([qcomp.attenuate, qcomp.uaqc, qcomp.pseudoinverse]), st.booleans())
def test_dot_product_and_zero_offset(seed, method, nmo):
    rng, time = np.random.default_rng(seed), Axis(150, 0.004, 0.2)
    x, y = rng.standard_normal((2, 3, time.n)).astype(np.float32)
    plain = QModel.constant(rng.uniform(30, 200), start=0.25, f0=rng.choice([None, 30.0]))
    earth = plain.on_gathers(Moveout([0, *rng.uniform(-900, 900, 2)], [1500, 2500], [0.3, 1], nmo=nmo))
    forward = method(x, time, earth).astype(float)
    back = method(y, time, earth, adjoint=True).astype(float)
    assert np.vdot(forward, y) == pytest.approx(
        np.vdot(x, back), abs=1e-5 * np.linalg.norm(forward) * np.linalg.norm(y)
    )
    assert relative_error(forward[0], method(x[0], time, plain)) < 1e-3


@given(st.floats(0, 0.35), st.floats(-3, 3))
def test_warping_is_reading_between_the_samples(nu, shift):
    at = np.arange(20.0, 80) + shift
    position = np.pad(at, (20, 20), mode="edge")[None]
    assert (
        np.abs(
            warp(np.cos(2 * np.pi * nu * np.arange(100.0))[None], position)[0, 20:80] - np.cos(2 * np.pi * nu * at)
        ).max()
        < 2e-3
    )


@pytest.mark.parametrize("seed", range(2))
def test_destretching_gives_far_offsets_the_near_wavelet_and_stops_at_the_noise(seed):
    earth = QModel.constant(np.inf).on_gathers(moveout(True))
    for noise, most in ((0.0, 0.12), (0.3, 0.4)):
        g = gather(seed, (np.inf,), True, noise, hyperbolic=True)
        near = np.broadcast_to(g.lossless[0], g.data.shape)
        assert error(g.data, near, g.live, FAR) > 0.4
        assert error(qcomp.qrestore(g.data, TIME, earth, destretch=True), near, g.live, FAR) < most
    with pytest.raises(QcompError, match="nmo=y"):
        qcomp.qrestore(g.data, TIME, EARTH, destretch=True)


def test_a_planted_avo_gradient_is_wrong_without_compensation_and_right_with_it():
    t0, intercept, gradient = 2.0, 1.0, -0.8
    others = [(t, 0.6 * (-1) ** k, 0) for k, t in enumerate([0.4, 0.7, 0.95, 1.2, 1.45, 1.7, 2.3])]
    g = gather(nmo=True, events=(*others, (t0, intercept, gradient)), hyperbolic=True)
    at = round(t0 / TIME.d)
    live = g.live[:, at - 15]
    angle = rays.trace_rays([t0], OFFSETS, (60, 130))[2][live, 0]

    def measured(traces):
        slope, level = np.polyfit(angle, traces[live, at - 3 : at + 4].max(axis=1), 1)
        return slope / level

    assert measured(qcomp.qrestore(g.data, TIME, EARTH.on_gathers(moveout(True)))) == pytest.approx(gradient, rel=0.1)
    assert measured(g.data) < 1.3 * gradient


@pytest.mark.parametrize("nmo", [False, True])
def test_q_from_one_cmp_and_from_many(nmo):
    each = [gather(seed, nmo=nmo, noise=0.02).data for seed in range(6)]
    one = qcomp.qest(each[0], TIME, start=FLOOR, tops=[0, LAYER], moveout=moveout(nmo))
    assert one.q == pytest.approx([60, 130], rel=0.2) and one.model.traces == len(OFFSETS)
    many = qcomp.qest(np.array(each), TIME, start=FLOOR, tops=[0, LAYER], moveout=moveout(nmo, 6))
    assert many.q == pytest.approx([60, 130], rel=0.1)
    assert (many.low < [60, 130]).all() and (many.high > [60, 130]).all()


def test_loss_with_offset_that_is_not_absorption_does_not_pass_for_it():
    hertz = np.fft.rfftfreq(TIME.n, TIME.d)
    array = np.exp(-(np.outer(OFFSETS / 3000, hertz / 25) ** 2))
    traces = np.fft.irfft(np.fft.rfft(gather(0, nmo=False, noise=0.02).data) * array)
    with pytest.warns(qcomp.QcompWarning, match="near offsets"):
        found = qcomp.qest(traces, TIME, start=FLOOR, tops=[0, LAYER], moveout=moveout(False))
    assert (found.low < [60, 130]).all() and (found.high > [60, 130]).all()


def test_no_q_is_found_in_a_lossless_gather():
    assert (
        qcomp.qest(gather(0, (np.inf,), True, 0.0, hyperbolic=True).data, TIME, start=FLOOR, moveout=moveout(True)).q
        > 600
    )


@pytest.mark.parametrize(("nmo", "direct"), [(False, 0), (True, 0), (False, 3)])
def test_the_sea_floor_is_picked_at_zero_offset(nmo, direct):
    wave = np.pi * 30 * (TIME.values - OFFSETS[:, None] / 1500)
    traces = gather(nmo=nmo, noise=0.02).data + direct * (1 - 2 * wave**2) * np.exp(-(wave**2))
    data = Seismic(
        np.vstack([traces, traces[:22]]),
        TIME,
        {"offset": -np.r_[OFFSETS, OFFSETS[:22]], "cdp": np.arange(52) // 30 + 1},
    )
    assert qcomp.wbpick(data, zerooffset=True) == pytest.approx(FLOOR - 0.02, abs=0.012)  # the precursor's onset


def test_land_gathers_have_no_sea_floor():
    wave = np.pi * 30 * (TIME.values - OFFSETS[:, None] / 2200)
    traces = (1 - 2 * wave**2) * np.exp(-(wave**2)) + 0.01 * np.random.default_rng(0).standard_normal(wave.shape)
    assert not qcomp.wbpick(traces, TIME, zerooffset=True, offset=OFFSETS).any()


def test_velocities_as_numbers_tables_and_rsf(sh):
    cdp, offset = np.repeat([10, 11, 14], [2, 3, 1]), [100, -200, 50, 150, 250, 400]
    data, times = Seismic(np.ones((6, 100)), Axis(100, 0.01), {"cdp": cdp, "offset": offset}), np.array([0, 0.5])

    def read(velocity):
        found = qcomp.read_moveout(velocity, data)
        assert found.offset.tolist() == np.abs(offset).tolist()
        return np.broadcast_to(found.rms(times), (6, 2))

    assert (read(1800) == 1800).all()
    Path("one.csv").write_bytes("TWT (ms);Velocity (km/s)\r\n1000;2,5\r\n0;1,5\r\n".encode("utf-16"))
    assert read("one.csv").tolist() == [[1500, 2000]] * 6
    Path("cdp.txt").write_text("CDP time vrms\n14 0 1900\n10 0 1500\n10 1 2500\n14 0.5 2800\n")
    assert read("cdp.txt")[[0, 2, 5]].tolist() == [[1500, 2000], [1600, 2200], [1900, 2800]]
    write_rsf("cmps.rsf", [[1500, 2000], [1600, 2200], [1900, 2800]], Axis(2, 0.5))
    assert np.array_equal(read("cmps.rsf"), read("cdp.txt"))
    write_rsf("two.rsf", np.full((2, 2), 1500), Axis(2, 0.5))
    for velocity, cause in ((1.5, "unit"), (-1500, "positive"), ("two.rsf", "3 gathers")):
        with pytest.raises(QcompError, match=cause):
            read(velocity)
    with pytest.raises(QcompError, match="needs offsets"):
        qcomp.read_moveout(1500, np.ones((6, 100)), Axis(100, 0.01))


def test_the_programs_take_offsets_from_a_file_and_agree_with_python(sh):
    traces = np.array([gather(seed, nmo=True, noise=0.02).data for seed in range(2)])
    write_rsf("a.rsf", traces, TIME)
    write_rsf("x.rsf", OFFSETS)
    velocity_table()
    gathers = f"offset=x.rsf velocity=v.txt nmo=y t0={FLOOR} < a.rsf"
    sh(f"sfqest {gathers} fit=fit.rsf > q.rsf; sfqrestore {gathers} qfile=q.rsf f0=30 destretch=y > b.rsf")
    found = qcomp.qest(
        traces, TIME, start=FLOOR, moveout=(own := qcomp.read_moveout("v.txt", traces, TIME, offset=OFFSETS, nmo=True))
    )
    earth = QModel.constant(found.q[0], start=FLOOR, f0=30).on_gathers(own)
    assert relative_error(qcomp.read_rsf("b.rsf")[0], qcomp.qrestore(traces, TIME, earth, destretch=True)) < 1e-3
    assert "needs velocity=" in sh.refused("sfuaqc q=80 nmo=y < a.rsf > c.rsf")


@pytest.mark.parametrize("nmo", [False, True])
def test_the_gathers_job_with_its_own_sea_floor(nmo, sh):
    g = gather(nmo=nmo)
    write_segy(
        "a.sgy", np.vstack([g.data, g.data[:20]]), cdp=np.repeat([5, 6], [30, 20]), offset=-np.r_[OFFSETS, OFFSETS[:20]]
    )
    velocity_table()
    sh(f"sfqflow gathers input=a.sgy {Q} velocity=v.txt nmo={'ny'[nmo]}")
    result = qcomp.read_segy("a-q.sgy").samples[:30]
    assert error(result, g.lossless, g.live, FAR) < 0.2 and not result[g.data == 0].any()
    assert "Spectra of near and far offsets" in Path("a-q.html").read_text()


def test_the_inversions_put_far_events_on_time_after_nmo():
    g, earth = gather(nmo=True), EARTH.on_gathers(moveout(True).take(slice(22, 26)))
    none = qcomp.Wavelet([1.0], Axis(1, TIME.d))
    for result in (
        qcomp.jointsvd(g.data[22:26], TIME, earth, wavelet=none, damp=0.003),
        qcomp.hypinv(g.data[22:26], TIME, earth, eps=1e-5, rd=1, rm=1),
    ):
        assert error(result, g.lossless[22:26], g.live[22:26]) < 0.15


@pytest.mark.parametrize("depths", [(7, 7), (6, 8), (6, 10), (5, 15), (10, 12), (8, 14), (15, 15)], ids=str)
def test_log_deconvolution_spikes_the_centre_of_the_ghosts_with_one_sign(depths):
    rng, time = np.random.default_rng(0), Axis(750, 0.004)
    reflectivity = rng.standard_normal((12, time.n)) * (rng.random((12, time.n)) < 0.05)
    turn = np.exp(2j * np.pi * np.fft.rfftfreq(2 * time.n, time.d)[:, None] * depths / 1500)  # half of each delay
    traces = np.fft.irfft(np.fft.rfft(reflectivity, 2 * time.n) * -(turn - 0.95 / turn).prod(axis=1))[:, : time.n]
    result = qcomp.logdecon(traces + 0.02 * traces.std() * rng.standard_normal(traces.shape), time, tpow=0).data
    assert correlation(result, reflectivity) > 0.9


@pytest.mark.parametrize("groups", [1, 4])
def test_the_nuisance_is_eliminated_as_a_dense_solution_does_it(groups):
    rng, bins = np.random.default_rng(groups), 9
    columns, weight = rng.standard_normal((3, groups, bins, 5)), rng.random((3, groups, bins)).round(1)
    products, nuisance = fit._products(columns, weight)
    colour = np.log(np.maximum(np.arange(bins), 1))
    by_bin = np.column_stack([np.eye(bins), colour - colour.mean()])
    basis = np.hstack([np.repeat(np.eye(groups), bins, axis=0), np.tile(by_bin, (groups, 1))])
    prior = np.diag([0] * groups + [fit.GEOLOGY**-2] * bins + [fit.COLOUR**-2])
    for k in range(3):
        rows, design = (weight[k].reshape(-1, 1) * each for each in (columns[k].reshape(-1, 5), basis))
        values = np.linalg.solve(design.T @ design + prior, design.T @ rows)
        assert np.allclose(products[k], rows.T @ (rows - design @ values), atol=1e-7)
        assert np.allclose(
            (nuisance.levels[k, :, None] + nuisance.geology[k]).reshape(-1, 5), basis @ values, atol=1e-7
        )
