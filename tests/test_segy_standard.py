"""SEG-Y and SU as the standard has them: header words, wrong labels, and what other programs can read."""

import bz2
import gzip
import os
import struct
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio

import qcomp
from qcomp import Axis, QcompError
from qcomp.core.errors import QcompWarning
from qcomp.io.rsf.reader import RsfReader
from qcomp.io.segy import domain, fields, samples
from qcomp.io.segy.reader import SegyReader
from qcomp.io.segy.writer import SegyEncoder

VALUES = np.random.default_rng(3).standard_normal((12, 120)).astype(np.float32)
COUNTS = np.rint(30 * VALUES)
pytestmark = [pytest.mark.usefixtures("sh"), pytest.mark.filterwarnings("error::qcomp.core.errors.QcompWarning")]


def build(path, values=VALUES, code=5, stored=None, order=">", revision=0, binary=(), words=(), text="", tail=b""):
    """`binary` and `words` are (byte, struct code, value); a trace word may have a value for each trace."""
    head = bytearray(text.ljust(3200).encode("cp037") + bytes(400))
    for byte, kind, value in ((3217, "H", 4000), (3221, "H", values.shape[1]), (3225, "h", code), *binary):
        struct.pack_into(order + kind, head, byte - 1, value)
    head[3500] = revision
    with open(path, "wb") as file:
        file.write(b"" if path.endswith(".su") else head)
        for index, trace in enumerate(values):
            header = bytearray(240)
            for byte, kind, value in ((1, "i", index + 1), (115, "H", len(trace)), (117, "H", 4000), *words):
                struct.pack_into(order + kind, header, byte - 1, np.broadcast_to(value, len(values))[index])
            file.write(header + trace.astype(stored or order + samples.STORED[code]).tobytes())
        file.write(tail)
    return path


def read(path, code=None):
    reader = SegyReader(path, code=code)
    reader.check(trust_format=code is not None)
    return reader.read(0, reader.traces)


def word(path, byte, kind="i2"):
    reader = SegyReader(path)
    return fields.field(reader.records(0, reader.traces)["header"], reader.layout.order, kind, byte).tolist()


def write(path, values=VALUES, time=None, like=None, keys=None, **options):
    like = like and SegyReader(like)
    double, su = values.dtype == np.float64, path.endswith(".su")
    encoder = SegyEncoder.for_data(time or like.time, len(values), double, su, like, keys, **options)
    Path(path).write_bytes(encoder.head + encoder.records(values, 0).tobytes() + encoder.tail)
    return path


def keys_of(path):
    reader = SegyReader(path)
    fields.to_keys(reader.headers(0, reader.traces), reader.layout.order).tofile("keys@")
    stray = "y" if reader.stray_scalar else "n"
    Path("keys.rsf").write_text(f"n1=91 n2={reader.traces} data_format=native_int in=keys@ stray_scalar={stray}")
    return RsfReader("keys.rsf")


def test_the_words_are_segyios():
    assert [byte for _, byte in fields.WORDS] == sorted(set(segyio.tracefield.keys.values()) - {221})
    headers = np.random.default_rng(0).integers(0, 256, (3, 240), np.uint8)
    assert np.array_equal(fields.from_keys(fields.to_keys(headers, "<"), "<"), headers)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [3, 5, 6, 8])
@pytest.mark.parametrize("label", [0, 1, 3, 4, 6, 7, 8, 99])
def test_a_wrong_format_code_is_named_and_format_wins(label, code, order):
    if label == code:
        return
    values = VALUES if code in (5, 6) else COUNTS
    build("a.sgy", values, label, order + samples.STORED[code], order)
    with pytest.raises(QcompError, match=f"format={code} ") as refusal:
        read("a.sgy")
    assert "truncate" not in str(refusal.value)
    assert np.array_equal(read("a.sgy", code), values)
    assert np.array_equal(read(write("b.sgy", values, like="a.sgy")), values)


@pytest.mark.parametrize(("label", "code"), [(1, 2), (5, 2), (2, 5), (2, 1), (5, 1), (1, 5)])
def test_four_byte_formats_are_told_apart(label, code):
    stored = {1: samples.to_ibm(VALUES), 2: COUNTS, 5: VALUES}[code]
    build("a.sgy", stored, label, ">" + samples.STORED[code])
    with pytest.raises(QcompError, match=f"give format={code} .* format={label} to insist"):
        read("a.sgy")
    assert np.allclose(read("a.sgy", code), COUNTS if code == 2 else VALUES, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-30, 1e-3, 1, 3e4, 4e8, 1e30])
def test_true_labels_are_believed_at_any_scale(scale):
    ricker = (1 - 2 * (lag := np.linspace(-12, 12, 120)) ** 2) * np.exp(-(lag**2))
    for shape in (VALUES, np.abs(VALUES), np.sign(VALUES), VALUES[:, :1] * ricker, np.sin(np.cumsum(VALUES, 1) / 9)):
        values = (scale * shape).astype(np.float32)
        assert np.array_equal(read(build("a.sgy", values)), values)
        assert np.allclose(read(build("a.sgy", samples.to_ibm(values), 1)), values, rtol=1e-6, atol=2e-38)
        if 1 <= scale < 1e9:
            assert np.array_equal(read(build("a.sgy", np.rint(values), 2)), np.rint(values))


def test_a_format_of_the_wrong_size_is_refused():
    with pytest.raises(QcompError, match=r"format=3 does not fit.* 4 bytes"):
        read(build("a.sgy"), 3)


def test_cutting_is_advised_only_where_the_headers_prove_it():
    os.truncate(build("a.sgy"), 3600 + 5 * 720 + 300)
    with pytest.raises(QcompError, match=f"truncate it to {3600 + 5 * 720} bytes"):
        read("a.sgy")
    build("b.sgy", binary=[(3221, "H", 117)], words=[(115, "H", 117)])
    with pytest.raises(QcompError, match="does not fit its headers") as refusal:
        read("b.sgy")
    assert "truncate" not in str(refusal.value)


@pytest.mark.parametrize(("pack", "cause"), [(gzip.compress, "gunzip"), (bz2.compress, "bunzip2")])
@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
def test_compressed_files_are_named(name, pack, cause):
    Path(name).write_bytes(pack(Path(build(name)).read_bytes()))
    with pytest.raises(QcompError, match=cause):
        read(name)


@pytest.mark.parametrize("values", [VALUES, 1000 * COUNTS])
@pytest.mark.parametrize(
    ("name", "order", "stored"), [("a.su", "<", ">f4"), ("a.su", ">", "<f4"), ("a.sgy", ">", "<f4")]
)
def test_samples_in_the_other_byte_order(name, order, stored, values):
    build(name, values, stored=stored, order=order)
    with pytest.warns(QcompWarning, match="other byte order"):
        assert np.array_equal(read(name), values)
    assert np.array_equal(read(write("b" + name, values, like=name)), values)


def test_weights_apply_to_integers_once():
    weights = np.arange(12) - 2
    truth = (COUNTS / 2.0 ** weights[:, None]).astype(np.float32)
    assert np.array_equal(read(build("a.sgy", COUNTS, 3, words=[(169, "h", weights)])), truth)
    for name in (write("b.sgy", truth, like="a.sgy"), write("c.sgy", truth, Axis(120, 0.004), keys=keys_of("a.sgy"))):
        assert np.array_equal(read(name), truth) and not any(word(name, 169))
    assert np.array_equal(read(build("d.sgy", words=[(169, "h", weights)])), VALUES)
    assert word(write("e.sgy", like="d.sgy"), 169) == weights.tolist()
    with pytest.warns(QcompWarning, match="169-170"):
        assert np.array_equal(read(build("f.sgy", COUNTS, 3, words=[(169, "h", 2026)])), COUNTS)


SCALED = [(215, "h", -10), (109, "h", 2000), (113, "h", 7500), (95, "h", -130)]


def test_the_time_scalar_survives_a_tfile():
    time = SegyReader(build("a.sgy", revision=1, words=SCALED)).time
    write("b.sgy", time=time, keys=keys_of("a.sgy"))
    assert time.o == 0.2 and Path("b.sgy").read_bytes()[3600:] == Path("a.sgy").read_bytes()[3600:]
    write("late.sgy", time=Axis(120, 0.004, 4.0), keys=keys_of("a.sgy"))  # 40000 tenths do not fit
    assert [word("late.sgy", byte)[0] for byte in (215, 109, 113, 95)] == [1, 4000, 750, -13]


@pytest.mark.parametrize("headers", ["like", "keys"])
def test_su_gets_times_in_milliseconds(headers):
    build("a.sgy", revision=1, words=SCALED)
    write("b.su", time=Axis(120, 0.004, 0.2), **{headers: "a.sgy" if headers == "like" else keys_of("a.sgy")})
    assert SegyReader("b.su").time.o == 0.2 and [word("b.su", byte)[0] for byte in (113, 95)] == [750, -13]
    assert SegyReader(write("c.sgy", like="b.su")).time.o == 0.2 and word("c.sgy", 113)[0] == 750


def test_a_radar_start_time_is_kept_or_refused():
    found = SegyReader(write("a.sgy", time=Axis(120, 4e-10, 3e-7))).time
    assert (found.d, found.o) == pytest.approx((4e-10, 3e-7), rel=1e-9, abs=0)
    with pytest.raises(QcompError, match="does not fit"):
        write("a.sgy", time=Axis(120, 4e-10, 2e-8))


def test_su_refuses_a_delay_that_it_cannot_hold():
    build("a.sgy", revision=1, words=[(215, "h", -10), (109, "h", 1005)])
    with pytest.raises(QcompError, match="whole number of ms"):
        write("b.su", like="a.sgy")


@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
def test_revision_0_has_no_time_scalar(name):
    time = SegyReader(build(name, words=[(109, "h", 100), (213, "i", np.arange(12))])).time
    assert time == Axis(120, 0.004, 0.1) and np.array_equal(read(name), VALUES)
    for copy in (write("b.sgy", like=name), write("c.sgy", time=time, keys=keys_of(name))):
        assert SegyReader(copy).time == time and word(copy, 213, "i4") == list(range(12))


def test_a_scalar_under_revision_0_is_pointed_out():
    with pytest.warns(QcompWarning, match="start at 2 s"):
        read(build("a.sgy", words=SCALED))


@pytest.mark.parametrize("counted", [0, 12])
@pytest.mark.parametrize("trailers", [0, 1, 9])  # nine are as long as 40 traces
def test_an_unknown_number_of_trailers(trailers, counted):
    tail = "((SEG: User Data))".ljust(3200).encode() * trailers
    build("a.sgy", revision=2, binary=[(3529, "i", -1), (3513, "Q", counted)], tail=tail)
    assert np.array_equal(read("a.sgy"), VALUES)
    assert Path(write("b.sgy", like="a.sgy")).read_bytes() == Path("a.sgy").read_bytes()


def test_the_trace_count_of_revision_2():
    with pytest.raises(QcompError, match="counts 20 traces, but it holds 12"):
        read(build("a.sgy", revision=2, binary=[(3513, "Q", 20)]))
    with pytest.warns(QcompWarning, match="counts 5"):
        assert len(read(build("a.sgy", revision=2, binary=[(3513, "Q", 5)]))) == 12
    assert len(read(write("b.sgy", like="a.sgy"))) == len(read(build("a.sgy", revision=1, binary=[(3513, "Q", 20)])))


TIME = Axis(120, 0.004, 0.1)
WRITTEN = {
    "new": lambda: write("out.sgy", time=TIME),
    "ibm": lambda: write("out.sgy", time=TIME, code=1),
    "from little-endian SU": lambda: write("out.sgy", like=build("a.su", order="<", words=[(109, "h", 100)])),
    "from big-endian SU": lambda: write("out.sgy", like=build("a.su", words=[(109, "h", 100)])),
    "from integers": lambda: write("out.sgy", like=build("a.sgy", COUNTS, 8, words=[(109, "h", 100)])),
    "tfile": lambda: write("out.sgy", time=TIME, keys=keys_of(build("a.sgy", order="<"))),
    "doubles as floats": lambda: write("out.sgy", VALUES.astype(float), TIME, code=5),
    "doubles": lambda: write("out.sgy", VALUES.astype(float), TIME),
}


@pytest.mark.parametrize("form", WRITTEN)
def test_segyio_reads_what_we_write(form):
    with segyio.open(WRITTEN[form](), ignore_geometry=True) as file:
        assert np.allclose(file.trace.raw[:], VALUES, rtol=1e-6) and np.allclose(file.samples, 1000 * TIME.values)
        assert file.attributes(1)[:].tolist() == list(range(1, 13))
    assert form != "doubles" or Path("out.sgy").read_bytes()[3500] == 2


@pytest.mark.parametrize("form", [form for form in WRITTEN if form != "doubles"])
def test_madagascar_reads_what_we_write(form):
    if not (program := Path(os.environ.get("RSFROOT", "absent"), "bin/sfsegyread")).exists():
        pytest.skip("Madagascar is absent; set RSFROOT")
    with open("out.rsf", "w") as out:
        subprocess.run([program, f"tape={WRITTEN[form]()}", "tfile=h.rsf", "datapath=./"], stdout=out, check=True)
    found = RsfReader("out.rsf")
    assert np.allclose(found.read(), VALUES, rtol=1e-6) and found.header.time == TIME
    assert RsfReader("h.rsf").read()[:, 0].tolist() == list(range(1, 13))


@pytest.mark.parametrize("time", [Axis(40_000, 0.001), Axis(70_000, 0.001), Axis(120, 0.05)])
def test_sampling_beyond_a_signed_word_is_revision_2(time):
    values = np.resize(VALUES, (2, time.n))
    with segyio.open(write("a.sgy", values, time), ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], values) and SegyReader("a.sgy").layout.revision == 2


@pytest.mark.parametrize(
    ("name", "code", "named"), [("a.sgy", 25, "depth"), ("a.su", 130, "depth"), ("a.su", 118, "spectra")]
)
def test_data_that_are_no_waveform_in_time_are_refused_by_their_id(name, code, named):
    reader = SegyReader(build(name, words=[(29, "h", [code] * 5 + [2] * 6 + [1])]))
    with pytest.raises(QcompError, match=f"{named}.*id {code}.*domain=time"):
        reader.check(False)
    reader.check(False, trust_domain=True)
    with pytest.raises(QcompError, match=f"{named}.*dt="):  # SU keeps their sampling elsewhere
        read(build("b.su", words=[(29, "h", code), (117, "H", 0)]))
    assert np.array_equal(read(build(name, words=[(29, "h", [code] + [1] * 11)])), VALUES)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("C 3 Domain: Depth", "depth"),
        ("C 5 SAMPLE INTERVAL: 12.5 FT", "depth"),
        ("C 9 ANISOTROPIC PRE-STACK DEPTH MIGRATION", "depth"),
        ("C 2 FINAL KPSDM STACK", "depth"),
        ("C 4 ATTRIBUTE: ENVELOPE", "envelope"),
        ("C 2 FINAL PSDM STACK, CONVERTED TO TIME", None),
        ("C 6 SOURCE DEPTH 6 M, WATER DEPTH 140 M, SAMPLE INTERVAL 4 MS, GROUP INTERVAL 12.5 M", None),
    ],
)
def test_a_textual_header_that_suggests_other_data_gives_a_warning(text, named):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert np.array_equal(read(build("a.sgy", text=text)), VALUES)
    assert [named in str(warning.message) for warning in said] == ([True] if named else [])


def test_real_textual_headers_suggest_nothing(data):
    paths = list(data.glob("*/*.[sS]*[yY]"))
    assert paths and not any(domain.hinted_by_text(SegyReader(str(path)).text) for path in paths)


def test_the_programs_keep_weights_and_stray_bytes_straight(sh):
    build("a.sgy", COUNTS, 3, words=[(169, "h", 3), (109, "h", 100), (213, "i", np.arange(12)), (29, "h", 25)])
    assert "domain=time" in sh.refused("sfsgyin tape=a.sgy > a.rsf")
    sh("sfsgyin tape=a.sgy domain=time tfile=h.rsf > a.rsf && sfsgyout < a.rsf tfile=h.rsf tape=b.sgy format=1")
    again = SegyReader("b.sgy")
    assert np.array_equal(again.read(0, 12), COUNTS / 8) and (again.time, again.layout.code) == (TIME, 1)
    assert word("b.sgy", 213, "i4") == list(range(12)) and not any(word("b.sgy", 169))

    written = Path("b.sgy").read_bytes()
    sh("sfsgyout < a.rsf tape=b.sgy --dryrun=y")
    assert Path("b.sgy").read_bytes() == written
    qcomp.write_segy("c.sgy", qcomp.read_segy("a.sgy", domain="time"), format=1)
    assert Path("c.sgy").read_bytes()[3600:] == written[3600:]


def test_a_job_refuses_depth_by_its_id_and_reports_a_doubt(sh):
    Path("job.yml").write_text("steps:\n- qgain: {tpow: 1}\n")
    build("a.sgy", words=[(29, "h", 25)])
    assert "depth data" in sh.refused("sfqflow job.yml input=a.sgy")
    assert "domain=time" in sh("sfqflow job.yml input=a.sgy domain=time dryrun=y").stdout
    build("a.sgy", text="C 1 DOMAIN: DEPTH")
    sh("sfqflow job.yml input=a.sgy")
    assert "suggests depth data" in Path("a-q.html").read_text()
