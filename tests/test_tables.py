"""Q tables and picks as people save them."""

from pathlib import Path

import numpy as np
import pytest

from qcomp import Axis, QcompError, QcompWarning, QModel
from qcomp.core.geometry import Geometry
from qcomp.io.earth_files import EarthFiles

TIME = Axis(751, 0.004)


def earth(tmp_path, key, text, encoding="utf-8", **others):
    Path(tmp_path, "table.txt").write_bytes(text.encode(encoding))
    return EarthFiles.from_arguments({key: str(tmp_path / "table.txt"), **others}, TIME, Geometry(2001), None).take(
        slice(0, 2001)
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0 200\n0.8 60.5\n2 120\n",
        "time,Q\r\n0,200\r\n0.8,60.5\r\n2.0,120\r\n",
        "Line 31\n0 200\n0.8 60.5\n2 120\n",
        "time,Q\n-1,n/a\n0,200\n0.8,60.5\n2,120\n",
        "0, 200\n0.8, 60.5\n2, 120",
        "Zeit (s);Q\n0;200\n0,8;60,5\n2;120\n;\n",
        "sep=;\nModèle 2024, ligne 31\nt;Q\n0;200\n0,8;60,5\n2;120\n",
        "0\t200\r0,8\t60,5\r2\t120\r",
        "0 200\n0,8 60,5\n2 120\n",
        '"Q","TWT (ms)"\n"200","0"\n"60.5","800"\n"120","2000"\n',
        "# time_ms Q\n  0   200  # water\n\n 2000 120\n 800  6.05e1\n 1200 -999.25\n",
        "layer,top (s),Q\n1,0,200\n2,0.8,60.5\n3,1.5,\n4,2,120\n",
        "Time (ms)\tQ\n0\t200\n800\t60.5\n2,000\t120\n",
    ],
)
def test_q_tables(text, encoding, tmp_path):
    truth = QModel.layers([200, 60.5, 120], [0, 0.8, 2]).tstar(TIME)
    assert np.allclose(earth(tmp_path, "qfile", text, encoding).tstar(TIME), truth)


@pytest.mark.parametrize(
    "text",
    [
        "1 0.2\n2001 0.6\n",
        "0 0.2\n2000 0.6\n",
        "Trace;TWT [ms]\n1;200\n500;-999,25\n1001;400\n2001;600\n900;1e30",
    ],
)
def test_sparse_picks_are_interpolated(text, tmp_path):
    assert np.allclose(earth(tmp_path, "horizon", text, q=[80]).start, np.linspace(0.2, 0.6, 2001))


def test_unmarked_milliseconds_are_announced(tmp_path):
    with pytest.warns(QcompWarning, match="read as ms"):
        assert np.allclose(earth(tmp_path, "horizon", "1 200\n2001 600\n", q=[80]).start[[0, -1]], [0.2, 0.6])


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("qfile", "", "no rows"),
        ("qfile", "0 100\n1 8O\n", "line 2"),
        ("qfile", "0 1OO\n1 80\n", "line 1"),
        ("qfile", "time,Q\n#DIV/0!,100\n1,80\n", "line 2"),
        ("qfile", "time,Q\n,100\n1,80\n", "has no time"),
        ("qfile", "0 100\n1 -5\n", "line 2"),
        ("qfile", "0 100\n0 80\n", "already"),
        ("qfile", "0,0,100\n0,8,60\n", "ambiguous"),
        ("qfile", "0\t100\n1,200\t60\n", "ambiguous"),
        ("qfile", "0 100\n900000 60\n", "neither"),
        ("horizon", "1 0.2\n5000 0.3\n", "no trace 5000"),
        ("horizon", "1 -999.25\n", "null"),
        ("horizon", "trace,time (s)\n1,400\n", "after the data"),
    ],
)
def test_what_cannot_be_read_is_named(key, text, cause, tmp_path):
    with pytest.raises(QcompError, match=cause):
        earth(tmp_path, key, text, **({"q": [80]} if key == "horizon" else {}))
