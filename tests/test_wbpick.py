import numpy as np
import pytest
from scipy.signal import lfilter

import qcomp
from qcomp import Axis, read_rsf, write_rsf
from qcomp.dsp.smoothing import edge_preserving
from qcomp.methods import synthetic
from qcomp.methods.picking import first_breaks

TIME = Axis(700, 0.004, 0.1)
WAVELET = np.sin(0.75 * np.arange(30)) * np.exp(-0.18 * np.arange(30))


def rugged(seed, of_peak=True):
    rng, x = np.random.default_rng(seed), np.arange(200)
    floor = (200 + 40 * np.sin(x / 17) + 10 * np.sin(x / 3.1) + 25 * (x > 120) + rng.normal(0, 1, 200)).astype(int)
    m = 0.35 * synthetic.random_reflectivity(TIME, 200, 0.1, rng) * (np.arange(TIME.n) > floor[:, None] + 3)
    m[x, floor] = 1
    d = lfilter(WAVELET / WAVELET.max(), 1, m)
    return d + 0.15 * (1 if of_peak else d.std()) * rng.standard_normal(d.shape), TIME.values[floor]


def test_edge_preserving_smoothing_is_the_mean_of_the_steadiest_window():
    values = np.random.default_rng(0).standard_normal((1, 60))
    windows = [[values[0, a : a + 7] for a in range(i - 6, i + 1)] for i in range(6, 54)]
    assert np.allclose(edge_preserving(values, 7)[0, 6:54], [min(own, key=np.var).mean() for own in windows])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("of_peak", [False, True])
def test_a_rugged_floor_in_noise(seed, of_peak):
    d, floor = rugged(seed, of_peak)
    assert np.mean(np.abs(qcomp.wbpick(d, TIME) - floor) <= 3.01 * TIME.d) >= 0.95


def test_dead_traces_and_spikes_are_mended_from_neighbours():
    d, floor = rugged(0, False)
    d[[0, 50, 51]] = 0
    d[[20, 90], 40] = 5
    assert np.abs(qcomp.wbpick(d, TIME) - floor).max() < 7 * TIME.d


def test_the_search_window_keeps_off_the_direct_wave(sh):
    d, floor = rugged(1, False)
    d[:, 30:60] += 5 * WAVELET
    write_rsf("d.rsf", d.reshape(4, 50, -1), TIME)
    sh(
        "sfwbpick < d.rsf > direct.rsf; sfqgain tpow=0 < d.rsf | sfwbpick tmin=0.4 > h.rsf; "
        "sfuaqc q=80 horizon=h.rsf < d.rsf > u.rsf"
    )
    direct, picks = (read_rsf(name)[0] for name in ("direct.rsf", "h.rsf"))
    assert picks.shape == (4, 50, 1) and np.abs(direct - 0.22).max() < 0.013
    assert np.mean(np.abs(picks.ravel() - floor) <= 3.01 * TIME.d) >= 0.95


def test_a_survey_is_corrected_in_chunks_with_the_same_picks(monkeypatch):
    d, _ = rugged(0, False)
    d[[50, 51]] = 0
    d[[20, 150], 40] = 5
    whole = qcomp.wbpick(d, TIME)
    monkeypatch.setattr(first_breaks, "CHUNK", 30)
    assert np.array_equal(qcomp.wbpick(d, TIME), whole)

    monkeypatch.setattr(first_breaks, "CHUNK", 70)
    d[133:] = np.random.default_rng(0).standard_normal(d[133:].shape)
    with pytest.warns(qcomp.QcompWarning, match="66 traces"):
        coast = qcomp.wbpick(d, TIME, seafloor=True)
    assert coast[:133].min() > 0.5 and not coast[134:].any()


def test_field_data(data, sh):
    def picks(name, options):
        sh(f"sfsgyin tape={data}/field/{name} | sfwbpick {options} > h.rsf")
        return read_rsf("h.rsf")[0].ravel()

    assert np.allclose(picks("viking_small.segy", "tmin=0.4")[119::120], 0.5, atol=0.012)
    assert np.allclose(picks("penobscot_xl1155.sgy", "seafloor=y"), 0.195, atol=0.025)  # its mute is bridged
    assert not picks("31_81_PR.SGY", "seafloor=y").any()  # land
