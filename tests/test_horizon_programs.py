"""horizon= through the programs and the API, on SEG-Y lines and ragged cubes."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import qcomp
from qcomp import Axis, Horizon, QcompError, QcompWarning, QModel, Seismic
from test_horizons import CUBE, EXPORTS, TRUTH, export

TIME = Axis(201, 0.004)


def noise(traces, headers=None):
    return Seismic(np.random.default_rng(0).standard_normal((traces, TIME.n)).astype(np.float32), TIME, headers)


def is_corrected(path, data, start):
    right = qcomp.uaqc(data.samples, TIME, QModel.constant(40, start=start))
    return np.abs(qcomp.read_rsf(path)[0].reshape(right.shape) - right).max() < 2e-3 * np.abs(right).max()


@pytest.mark.parametrize("name", ["Charisma", "Petrel points"])
def test_an_export_reaches_the_traces_of_a_ragged_cube(name, sh):
    cube = noise(len(TRUTH), CUBE)
    qcomp.write_segy("cube.sgy", cube)
    Path("floor.txt").write_text(export(*EXPORTS[name][:2]))
    said = sh("sfsgyin tape=cube.sgy | sfuaqc q=40 horizon=floor.txt > out.rsf").stderr
    assert is_corrected("out.rsf", cube, TRUTH)
    assert ("horizonkey=inline,crossline" if name == "Charisma" else "other sign") in said
    with pytest.warns(QcompWarning):
        assert np.allclose(qcomp.read_horizon("floor.txt", qcomp.read_segy("cube.sgy")), TRUTH, atol=2e-5)


def test_a_horizon_on_a_file_can_go_to_another_process(tmp_path):
    qcomp.write_segy(tmp_path / "cube.sgy", noise(len(TRUTH), CUBE))
    geometry = qcomp.read_segy(tmp_path / "cube.sgy")._source().geometry
    matched = Horizon(TRUTH, x=CUBE["x"], y=CUBE["y"]).on(geometry, TIME)
    assert np.array_equal(pickle.loads(pickle.dumps(matched)).take(slice(5, 50)), TRUTH[5:50])


def test_cdps_of_a_line_need_its_headers(sh):
    line = noise(90, {"cdp": np.arange(31, 121)})
    qcomp.write_segy("line.sgy", line)
    qcomp.write_rsf("bare.rsf", line.samples, TIME)
    Path("floor.csv").write_text("CDP,TWT (ms)\n120,500\n31,200\n")
    assert "keyed by CDP" in sh.refused("sfuaqc q=40 horizon=floor.csv < bare.rsf > out.rsf")
    sh("sfuaqc q=40 horizon=floor.csv geometry=line.sgy < bare.rsf > out.rsf")
    assert is_corrected("out.rsf", line, np.linspace(0.2, 0.5, 90))


FLOOR = np.linspace(0.3, 0.5, 60)


@pytest.mark.parametrize(
    ("stored", "note"),
    [
        (-FLOOR, "other sign"),
        (1000 * FLOOR, "read as ms"),
        *((np.where(np.arange(60) % 7 == 2, null, FLOOR), "9 of 60 .* trace 3") for null in (np.nan, -999.25, 0, 77)),
    ],
)
def test_rsf_horizons_get_the_care_that_tables_do(stored, note, tmp_path):
    qcomp.write_rsf(tmp_path / "h.rsf", stored.astype(np.float32))
    with pytest.warns(QcompWarning, match=note):
        assert np.allclose(qcomp.read_horizon(tmp_path / "h.rsf", noise(60)), FLOOR)


@pytest.mark.filterwarnings("error::qcomp.QcompWarning", "error::RuntimeWarning")
def test_the_unit_of_an_rsf_horizon_is_honoured(tmp_path):
    path = tmp_path / "h.rsf"
    qcomp.write_rsf(path, 1000 * FLOOR)
    header = path.read_text()
    path.write_text(header + "\nunit=ms\n")
    assert np.allclose(qcomp.read_horizon(path, noise(60)), FLOOR)
    path.write_text(header + "\nunit=m\n")
    with pytest.raises(QcompError, match="depths"):
        qcomp.read_horizon(path, noise(60))


def test_a_horizon_from_arrays(tmp_path):
    line, picks = noise(60, {"cdp": np.arange(101, 161)}), Horizon([300, 500], cdp=[101, 160], unit="ms")
    assert np.allclose(qcomp.horizon_times(picks, line), FLOOR)
    (tmp_path / "q.txt").write_text("0 80\n")
    assert np.allclose(qcomp.read_q(tmp_path / "q.txt", line, start=picks).start, FLOOR)
    with pytest.raises(QcompError, match="horizon_times"):
        QModel.constant(80, start=picks)
