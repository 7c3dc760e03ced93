"""Small surveys for tests, written byte by byte and sharing no code with the package."""

import struct

import numpy as np

WORDS = {"shot": 9, "cdp": 21, "offset": 37, "sx": 73, "sy": 77, "gx": 81, "gy": 85, "x": 181, "y": 185}
WORDS |= {"inline": 189, "crossline": 193}
SHORT_WORDS = {"id": 29, "scalar": 71}


def write_segy(path, traces, dt=0.004, **words):
    """`words` are named, or as byte<number>, and each is one value or one per trace."""
    count, n = traces.shape
    records = np.zeros(count, [("header", "u1", 240), ("samples", ">f4", n)])
    records["samples"] = traces
    for name, values in ({"id": 1, "byte115": n * 65536 + round(dt * 1e6)} | words).items():
        byte = (WORDS | SHORT_WORDS).get(name) or int(name.removeprefix("byte"))
        stored = np.broadcast_to(values, count).astype(">i2" if name in SHORT_WORDS else ">i4")
        records["header"][:, byte - 1 : byte - 1 + stored.itemsize] = stored.view("u1").reshape(count, -1)
    head = bytearray(b"C 1 A TEST".ljust(3200) + bytes(400))
    struct.pack_into(">HxxHxxh", head, 3216, round(dt * 1e6), n, 5)
    with open(path, "wb") as file:
        file.write(head + records.tobytes())


def marine(floor, n=600, dt=0.004, q=80.0, f=35.0, noise=0.02, seed=1):
    """One geology under a sea floor at these times, absorbed below it with Q (one, or one per trace)."""
    rng, floor = np.random.default_rng(seed), np.ravel(floor)
    delay = np.r_[0, np.sort(rng.uniform(2 / f, n * dt, n // 2))]
    strength = np.r_[1, 0.12 * rng.standard_normal(len(delay) - 1)]
    hz = np.fft.rfftfreq(2 * n, dt)[1:]
    values, which = np.unique(np.broadcast_to(q, floor.shape), return_inverse=True)
    loss = -np.pi * hz + 2j * hz * np.log(hz / f)
    earth = np.array([np.exp(np.outer(loss / value - 2j * np.pi * hz, delay)) @ strength for value in values])
    spectra = earth[which] * (hz / f) ** 2 * np.exp(-((hz / f) ** 2) - 2j * np.pi * hz * floor[:, None])
    traces = np.fft.irfft(np.pad(spectra, [(0, 0), (1, 0)]))[:, :n]
    traces /= np.abs(traces).max()
    return np.float32(traces + noise * traces.std() * rng.standard_normal(traces.shape))


def ragged(inlines, crosslines, seed=0, missing=0.05):
    """(traces, 2) places inside an ellipse with holes in it, inline by inline."""
    places = np.indices((inlines, crosslines)).reshape(2, -1).T
    inside = (((places + 0.5) / (inlines, crosslines) - 0.5) ** 2).sum(axis=1) < 0.33
    return places[inside & (np.random.default_rng(seed).random(len(places)) > missing)]
