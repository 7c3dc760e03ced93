"""Our parsers on damaged and random input: each gives a result or one clear line, within a cap on memory and time.

QCOMP_FUZZ=20000 runs that many new examples of each, instead of a few seeded ones.
"""

import contextlib
import os
import resource
import signal
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from conftest import ROOT
from qcomp import QcompError
from qcomp.io.rsf.reader import SEPARATOR, RsfReader
from qcomp.io.segy.reader import SegyReader
from qcomp.io.segy.writer import SegyEncoder
from qcomp.jobs.job_file import read_job
from qcomp.jobs.plan import make_plan
from test_segy_standard import VALUES, build

MOST_MEMORY, MOST_SECONDS = 1 << 29, 5  # bytes beyond what the process has; of CPU for one input
LONG = int(os.environ.get("QCOMP_FUZZ", 0))
fuzz = settings(max_examples=LONG or 120, derandomize=not LONG, suppress_health_check=list(HealthCheck))
pytestmark = [pytest.mark.usefixtures("sh"), pytest.mark.filterwarnings("ignore")]


@contextlib.contextmanager
def result_or_one_line():
    limits = resource.getrlimit(resource.RLIMIT_AS)
    if sys.platform == "linux" and limits[0] == resource.RLIM_INFINITY:
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + MOST_MEMORY, limits[1]))
    handler = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("the input took too long"))
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        yield
    except QcompError as error:
        assert 20 < len(str(error)) < 2000
    except OSError as error:  # programs turn this into a line that names the file
        assert error.filename is not None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)


NUMBERS = st.one_of(
    st.sampled_from(
        ["", "0", "1", "-1", "8", "24", "3.0", "1e9", "1e999", "1e-320", "nan", "inf", "9" * 30, "٣", "0,5"]
    ),
    st.integers().map(str),
    st.floats().map(str),
)
TEXTS = st.one_of(
    st.sampled_from(
        ["stdin", "samples", ".", "a.rsf", "ms", "ns", '"Time (ms)"', '"\\F2 s"', '"(', "'a b'", "x" * 300]
    ),
    st.sampled_from([f"{form}_{kind}" for form in ("native", "xdr", "ascii") for kind in ("int", "double", "char")]),
    st.text(st.characters(exclude_characters="/", codec="utf-8"), max_size=12),
)
RSF_WORDS = st.one_of(
    st.tuples(st.sampled_from(["n1", "n2", "n3", "n9", "d1", "o1", "esize"]), NUMBERS),
    st.tuples(st.sampled_from(["in", "data_format", "label1", "unit1", "label2"]) | TEXTS, TEXTS),
).map("=".join)


@fuzz
@given(st.lists(RSF_WORDS, max_size=4), st.binary(max_size=3), st.sampled_from([bytes(96), b"1 nan -2e99, 4 " * 6]))
@example(["d1=1e308"], b"", bytes(96))
def test_rsf_headers(words, noise, samples):
    Path("samples").write_bytes(samples)
    text = " ".join(["n1=8 n2=3 d1=0.004 in=stdin", *words]).encode()
    Path("a.rsf").write_bytes(text + noise + SEPARATOR + samples)
    with result_or_one_line():
        reader = RsfReader("a.rsf")
        assert reader.read().shape == (reader.traces, reader.n1)
        reader.header.label(2, "Trace").encode()
        assert reader.header.time.n == reader.n1 and np.isfinite(reader.header.time.last)


BINARY_WORDS = [(3217, "H"), (3221, "H"), (3225, "H"), (3269, "I"), (3273, "Q"), (3501, "H"), (3505, "H"), (3507, "I")]
BINARY_WORDS += [(3513, "Q"), (3521, "Q"), (3529, "I")]
TRACE_WORDS = [(byte, "H") for byte in (29, 109, 113, 115, 117, 169, 215)]
BITS = st.one_of(st.integers(-3, 17), st.sampled_from([30, 120, 512, 3600, 4320, -10000, 32767]), st.integers())


@fuzz
@given(
    name=st.sampled_from(["a.sgy", "a.su"]),
    order=st.sampled_from("<>"),
    code=st.sampled_from([3, 5]),
    revision=st.integers(0, 2),
    binary=st.lists(st.tuples(st.sampled_from(BINARY_WORDS), BITS), max_size=3),
    words=st.lists(st.tuples(st.sampled_from(TRACE_WORDS), BITS, st.none() | st.integers(0, 11)), max_size=3),
    size=st.none() | st.integers(0, 20_000),
    given_code=st.sampled_from([None, None, 1, 3, 6]),
)
@example(
    name="a.sgy", order="<", code=3, revision=2, binary=[((3521, "Q"), 4320)], words=[], size=None, given_code=None
)
def test_segy_and_su(name, order, code, revision, binary, words, size, given_code):
    raw = bytearray(Path(build(name, 100 * VALUES, code, order=order, revision=revision)).read_bytes())
    start = 3600 * (name == "a.sgy")
    for (byte, kind), value, trace in words:
        traces = range(12) if trace is None else [trace]
        binary = binary + [((start + index * (len(raw) - start) // 12 + byte, kind), value) for index in traces]
    for (byte, kind), value in binary:
        struct.pack_into(order + kind, raw, byte - 1, value % 256 ** struct.calcsize(kind))
    Path(name).write_bytes(raw[:size].ljust(size or 0, b"@"))
    with result_or_one_line():
        reader = SegyReader(name, code=given_code)
        reader.check(trust_format=True)
        values = reader.read(0, reader.traces)
        assert values.shape == (reader.traces, reader.time.n)
        for out in ("b.sgy", "b.su"):
            encoder = SegyEncoder.for_data(reader.time, reader.traces, False, out == "b.su", reader, None)
            ramp = np.broadcast_to(np.arange(reader.time.n, dtype=np.float32), values.shape)
            Path(out).write_bytes(encoder.head + encoder.records(ramp, 0).tobytes() + encoder.tail)
            try:
                again = SegyReader(out)
            except QcompError as error:
                pytest.fail(f"we cannot read our own {out}: {error}")
            assert (again.traces, again.time.n, again.time.o) == (reader.traces, reader.time.n, reader.time.o)


JOBS = [path.read_text() for path in sorted((ROOT / "flows").glob("*.yml"))]
PIECES = st.one_of(
    st.sampled_from(
        [*":-[]{},#&*!|>'\"%?\t\n ", "\n  - ", "\n---\n", "<<: ", "~", ".inf", "\\x00", "\\ud800", "%YAML 9"]
    ),
    st.sampled_from(["steps", "scan", "read", "input", "output", "workers", "q", "tq", "qfile", "like"]).map(
        "{}: ".format
    ),
    NUMBERS,
    TEXTS,
)


@fuzz
@given(
    st.sampled_from(JOBS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.lists(PIECES, max_size=3)), min_size=1, max_size=3),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
@example(JOBS[0], [(0.0, 0, ['output: "\\ud800"'])], "utf-8")
@example(JOBS[0], [(0.0, 0, ['output: "\\UFFFFFFFF"'])], "utf-8")
@example(JOBS[0], [(0.0, 0, ["%YAML 1." + "1" * 5000])], "utf-8")
def test_job_files(text, edits, encoding):
    text = "".join(line.partition("#")[0].rstrip() + "\n" for line in text.splitlines())
    for share, cut, pieces in edits:
        at = int(share * len(text))
        text = text[:at] + "".join(pieces) + text[at + cut :]
    Path("job.yml").write_bytes(text.encode(encoding, "replace"))
    with result_or_one_line():
        assert make_plan(read_job("job.yml")).commands


@pytest.mark.cold
def test_a_job_with_a_stray_byte_in_an_ascii_locale(sh):
    Path("job.yml").write_bytes("output: côte.sgy\nsteps:\n- uaqc: {q: 50}\n".encode() + b"# \xe9t\xe9\n")
    assert "/côte.sgy" in sh("LC_ALL=C PYTHONUTF8=0 PYTHONCOERCECLOCALE=0 sfqflow job.yml dryrun=y").stdout
