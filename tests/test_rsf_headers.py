"""RSF headers as people write them."""

from pathlib import Path

import numpy as np
import pytest

from qcomp import QcompError
from qcomp.core.errors import QcompWarning
from qcomp.io.rsf.header import Header
from qcomp.io.rsf.reader import RsfReader

VALUES = np.arange(24, dtype=np.float32).reshape(3, 8)
pytestmark = [pytest.mark.usefixtures("sh"), pytest.mark.filterwarnings("error::qcomp.core.errors.QcompWarning")]


def opened(words, encoding="utf-8"):
    VALUES.tofile("samples")
    Path("a.rsf").write_bytes(f"n1=8 n2=3 d1=4 o1=100 in=samples {words}".encode(encoding))
    return RsfReader("a.rsf")


@pytest.mark.parametrize(
    ("words", "seconds"),
    [
        *((f'label1="{label}"', 1e-3) for label in ("Time (ms)", "TWT [ms]", "Time, msec", "time in ms", "t_ms")),
        ('label1="Time (ms)" unit1=ms', 1e-3),
        ('label1="\\F2 Time \\s80 (ns)"', 1e-9),
        ('unit1="\\F2 s"', 1),
        ('unit1="\\F10 m\\F3 s"', 1e-6),
        ('unit1="(ms)"', 1e-3),
        ('label1="Time PS" unit1=ms', 1e-3),
        ("unit1=ns", 1e-9),
        ("unit1=Nanoseconds", 1e-9),
        ("unit1=µs", 1e-6),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_the_unit_of_time(words, seconds, encoding):
    time = opened(words, encoding).header.time
    assert (time.d, time.o) == pytest.approx((4 * seconds, 100 * seconds), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("words", "d1", "said"),
    [
        ('label1="Time (ms)" unit1=s', 0.004, "taken as ms"),
        ('label1="Time (ms)" unit1=s d1=0.002', 0.002, "taken as s"),
        ("", 4, "add unit1=ms"),
        ("d1=1 label1=Time", 1, "add unit1=ms"),
    ],
)
def test_a_doubtful_unit_gets_a_warning(words, d1, said):
    with pytest.warns(QcompWarning, match=said):
        assert opened(words).header.time.d == d1


@pytest.mark.parametrize("words", ['label1="Range (km)"', 'label1="\\F2 Depth"', "unit1=Hz", 'label1="Z [ft]"'])
def test_other_axes_are_not_time(words):
    with pytest.raises(QcompError, match="not time"):
        _ = opened(words).header.time


@pytest.mark.parametrize(
    "words", ["n2=3.0", "n1=+8 n2=3.", "n2=3e0", "data_format=float", 'data_format="NATIVE_FLOAT"']
)
def test_sizes_and_formats_as_sfin_reads_them(words):
    assert np.array_equal(opened(words).read(), VALUES)


def test_a_fractional_size_is_refused():
    with pytest.raises(QcompError, match="whole number"):
        opened("n2=3.5")


def test_a_label_names_its_unit_once():
    assert Header('label2="Offset (m)" unit2=m').label(2, "Trace") == "Offset (m)"
    assert Header('label2="Shot (raw)"').label(2, "Trace") == "Shot (raw)"


@pytest.mark.parametrize("words", ["n1=1 n2=24 d1=1 label1=Time", "d1=1"])
def test_a_horizon_or_a_bare_axis_gets_no_warning(words):
    assert opened(words).header.time.d == 1
