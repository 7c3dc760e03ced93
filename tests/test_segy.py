import os
import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

from qcomp import Axis, read_rsf, write_rsf
from qcomp.dsp.measures import mean_frequency
from qcomp.io.segy import samples
from qcomp.io.segy.reader import SegyReader

VALUES = np.random.default_rng(0).standard_normal((6, 80)).astype(np.float32)
BEYOND_SEGYIO = ("rotated-small-rev2", "trace-header-extension", "stanzas-unknown")


def make(path, traces=VALUES, order=">", code=5, dt=4000, trace_dt=4000, delays=0, scalar=0, stored=None):
    """A SEG-Y file, byte by byte."""
    head = bytearray(b"C 1 <b>a test</b>".ljust(3200) + bytes(400))
    struct.pack_into(order + "HxxHxxh", head, 3216, dt, len(traces[0]), code)
    head[3500] = 1  # the revision that brought the time scalar
    with open(path, "wb") as file:
        file.write(b"" if path.endswith(".su") else head)
        for trace, delay in zip(traces, np.broadcast_to(delays, len(traces)), strict=True):
            header = bytearray(np.random.default_rng(1).bytes(240))
            struct.pack_into(order + "h4xHH", header, 108, delay, len(trace), trace_dt)
            struct.pack_into(order + "h", header, 214, scalar)
            file.write(header + np.asarray(trace).astype(order + (stored or samples.STORED[code])).tobytes())


def read(path, **options):
    reader = SegyReader(str(path), **options)
    reader.check(False)
    return reader.read(0, reader.traces)


def test_every_sample_file_reads_as_segyio_has_it(data):
    folder = data / "segy"
    for path in sorted(folder.glob("*.sgy")) + sorted((data / "field").glob("*.[sS]*[yY]")):
        if not path.name.startswith(BEYOND_SEGYIO):
            with segyio.open(path, ignore_geometry=True, endian="little" if "lsb" in path.name else "big") as file:
                assert np.array_equal(read(path), file.trace.raw[:]), path
                assert SegyReader(str(path)).time.o == pytest.approx(file.samples[0] / 1000), path
    small, stanzas = read(folder / "small.sgy"), read(folder / "stanzas-known-count.sgy")
    assert np.array_equal(read(folder / "stanzas-unknown-count.sgy"), stanzas)
    assert np.array_equal(read(folder / "trace-header-extension1.sgy"), stanzas)
    assert np.allclose(read(folder / "trace-header-extensions.sgy")[0], stanzas[0])
    assert np.array_equal(read(folder / "rotated-small-rev2.sgy"), small)
    for name in ("small.su", "small-lsb.su"):
        assert np.allclose(read(folder / name, dt=0.004), small)


@pytest.mark.parametrize(
    "name",
    [
        "Format1lsb.sgy",
        "Format6msb.sgy",
        "trace-header-extensions.sgy",
        "stanzas-unknown-count.sgy",
        "small-lsb.su",
    ],
)
def test_there_and_back_changes_no_byte(name, data, sh):
    source = data / "segy" / name
    sh(f"sfsgyin tape={source} {'dt=0.004' if 'su' in name else ''} | sfsgyout tape={name} like={source}")
    assert Path(name).read_bytes() == source.read_bytes()


def test_the_deep_section_of_penobscot_sharpens(data, sh):
    source = data / "field/penobscot_xl1155.sgy"
    sh(f"sfsgyin tape={source} | sfinvq_wang q=107 t0=0.2 gain=30 | sfsgyout tape=out.sgy like={source}")
    assert mean_frequency(read(source)[:, 600:800], 0.004) == pytest.approx(19.4, abs=0.1)
    assert mean_frequency(read("out.sgy")[:, 600:800], 0.004) == pytest.approx(34, abs=0.5)
    before, after = (np.fromfile(path, np.uint8) for path in (source, "out.sgy"))
    assert np.array_equal(before[:3600], after[:3600])
    assert np.array_equal(before[3600:].reshape(601, -1)[:, :240], after[3600:].reshape(601, -1)[:, :240])


def test_tfile_has_madagascars_layout(data, sh):
    sh(
        f"sfsgyin tape={data}/segy/f3.sgy tfile=h.rsf > a.rsf; sfsgyout < a.rsf tfile=h.rsf tape=b.sgy; "
        "sfsgyin tape=b.sgy tfile=g.rsf > b.rsf"
    )
    ours, theirs, again = (
        np.fromfile(path, np.int32).reshape(-1, 91) for path in ("h.rsf@", data / "rsf/f3-headers.rsf@", "g.rsf@")
    )
    assert np.array_equal(ours[:5], theirs)
    assert np.array_equal(np.delete(ours, 38, 1), np.delete(again, 38, 1)) and (again[:, 38] == 75).all()


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False, allow_subnormal=False), min_size=1))
def test_ibm_floats_keep_21_bits(numbers):
    values = np.clip(np.array(numbers, np.float32), -3e38, 3e38)
    assert np.allclose(samples.decode(samples.to_ibm(values), 1), values, rtol=2**-21, atol=0)


def test_unnormalised_ibm_floats(sh):
    assert samples.decode(np.array([0x42640000, 0x43064000, 0xC6000064, 0x45000000]), 1).tolist() == [
        100,
        100,
        -100,
        0,
    ]
    words = samples.to_ibm(VALUES) & 0xFFFFFFF0
    shifted = (words & 0xFF000000) + (1 << 24) + ((words & 0xFFFFFF) >> 4)
    make("a.sgy", np.where(np.arange(80) % 2, shifted, words), code=1)
    assert np.array_equal(read("a.sgy"), samples.decode(words, 1))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("name", "samples_per_trace"), [("a.sgy", 40_000), ("a.su", 40_000), ("a.su", 1028)])
def test_byte_order_and_unsigned_sizes_are_found(order, name, samples_per_trace, sh):
    values = np.resize(VALUES, (2, samples_per_trace))
    make(name, values, order, dt=50_000, trace_dt=50_000)
    os.rename(name, "a.dat")
    assert np.array_equal(read("a.dat"), values) and SegyReader("a.dat").time.d == 0.05


@pytest.mark.parametrize(
    ("options", "time"),
    [
        ({"dt": 0}, Axis(80, 0.004)),
        ({"trace_dt": 0}, Axis(80, 0.004)),
        ({"delays": -100}, Axis(80, 0.004, -0.1)),
        ({"delays": 1005, "scalar": -10}, Axis(80, 0.004, 0.1005)),
        ({"delays": 12, "scalar": 100}, Axis(80, 0.004, 1.2)),
    ],
)
def test_the_time_axis(options, time, sh):
    make("a.sgy", **options)
    assert SegyReader("a.sgy").time == time


def test_varying_delays_line_up_and_come_back(sh):
    make("a.sgy", delays=[8, 8, 0, 20, 40, 8])
    assert "delay differs" in sh("sfsgyin tape=a.sgy > a.rsf; sfsgyout < a.rsf tape=b.sgy like=a.sgy").stderr
    values, time = read_rsf("a.rsf")
    assert time == Axis(90, 0.004) and np.array_equal(values[3, 5:85], VALUES[3])
    assert Path("a.sgy").read_bytes() == Path("b.sgy").read_bytes()


def test_integers_never_clip(sh):
    make("a.sgy", np.full((2, 80), 30_000), code=3, delays=2000)
    sh("sfsgyin tape=a.sgy | sfqgain tpow=3 | sfsgyout tape=b.sgy like=a.sgy")
    assert read("b.sgy")[0, 0] == 240_000


@pytest.mark.parametrize(
    "time", [Axis(80, 0.004, -0.0125), Axis(70_000, 0.001), Axis(80, 1 / 48_000), Axis(80, 0.1, 40)]
)
def test_new_headers_hold_any_axis(time, sh):
    values = np.resize(VALUES, (2, time.n))
    write_rsf("a.rsf", values, time)
    sh("sfsgyout < a.rsf tape=a.sgy")
    found = SegyReader("a.sgy").time
    assert np.array_equal(read("a.sgy"), values) and (found.d, found.o) == pytest.approx((time.d, time.o))


@pytest.mark.parametrize(
    ("prepare", "cause"),
    [
        (lambda: make("a.sgy", dt=2000), "conflict"),
        (lambda: make("a.sgy", dt=0, trace_dt=0), "dt="),
        (lambda: make("a.sgy", [VALUES[0], VALUES[1, :60], np.resize(VALUES, 100)]), "uneven"),
        (lambda: make("a.sgy", [VALUES[0], VALUES[1, :60]]), "uneven"),
        (lambda: (make("a.sgy"), os.truncate("a.sgy", 6000)), "cut off"),
        (lambda: make("a.sgy", code=1, stored="f4"), "format=5"),
        (lambda: make("a.sgy", code=4, stored="i4"), "format 4"),
        (lambda: Path("a.sgy").write_text("not seismic\n" * 999), "not SEG-Y"),
        (lambda: Path("a.sgy").touch(), "empty"),
    ],
)
def test_damaged_files_are_refused_with_their_cause(prepare, cause, sh):
    prepare()
    assert cause in sh.refused("sfsgyin tape=a.sgy > a.rsf")


def test_mislabelled_samples_can_be_read_and_are_labelled_right(sh):
    make("a.sgy", code=1, stored="f4")
    sh("sfsgyin tape=a.sgy format=5 | sfsgyout tape=b.sgy like=a.sgy")
    assert np.array_equal(read("b.sgy"), VALUES)


def test_output_appears_only_when_complete_and_never_over_an_input(sh):
    make("a.sgy")
    make("short.sgy", VALUES[:3])
    Path("b.sgy").write_text("an earlier result")
    sh("sfsgyin tape=a.sgy --out=stdout > a.rsf")
    assert "cut short" in sh.refused("head -c 1500 a.rsf | sfsgyout tape=b.sgy like=a.sgy")
    assert "3 traces" in sh.refused("sfsgyout < a.rsf tape=b.sgy like=short.sgy")
    assert "overwrite" in sh.refused("sfsgyout < a.rsf tape=./a.sgy")
    assert Path("b.sgy").read_text() == "an earlier result" and len(os.listdir()) == 4
