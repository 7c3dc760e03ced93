"""The tables of docs/vsp.md: python book/yardsticks/vsp_tables.py [seeds]. The second needs $QCOMP_DATA/vsp."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from vsps import make_vsp, spectral_ratios

import qcomp

TRUTH, FIRST_SEED = np.array([45, 120]), 1000
CASES = {
    "Ricker": {},
    "air gun": {"source": "gun"},
    "sweep": {"source": "sweep"},
    "Ricker, noise 10%": {"noise": 0.1},
    "Ricker, beds twice as strong": {"beds": 0.06},
    "30 Hz Ricker, 30 levels, 2 ms": {"levels": 30, "bad": 1, "dt": 0.002, "peak": 30},
}
BANDS = [(None, None), (None, 60), (15, 80), (20, 100), (30, None)]


def percent(pair, digits=0):
    return " / ".join(f"{100 * value:.{digits}f}" for value in pair)


def known_earths(seeds):
    print("| VSP | sfqvsp, rms error | spectral ratios | stated error | within 10 / 15% | interval holds the truth |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, options in CASES.items():
        rows = []
        for seed in range(FIRST_SEED, FIRST_SEED + seeds):
            vsp = make_vsp(seed, **options)
            found = qcomp.qvsp(vsp.data, qcomp.Axis(vsp.data.shape[1], vsp.dt), tops=[0, 1])
            rival = spectral_ratios(vsp, peak=options.get("peak", 40))
            near, held = np.abs(found.q / TRUTH - 1) < [0.10, 0.15], (found.low < TRUTH) & (found.high > TRUTH)
            rows.append([TRUTH / found.q - 1, TRUTH / rival - 1, found.error * TRUTH / found.q**2, near, held])
        errors, shares = np.sqrt(np.mean(np.square(rows), axis=0))[:3], np.mean(rows, axis=0)[3:]
        print("|", " | ".join([name, *(percent(pair, 1) for pair in errors), *map(percent, shares)]), "|", flush=True)


def real_vsp(folder):
    shots = [np.fromfile(folder / f"geo_surv_shot_{k}", "<f4").reshape(80, -1) for k in (1, 2)]
    print("\n| fmin, fmax | shot 1, above | shot 2, above | shot 1, below | shot 2, below |\n|---|--:|--:|--:|--:|")
    for fmin, fmax in BANDS:
        found = [qcomp.qvsp(shot, qcomp.Axis(2001, 0.00025), tops=[0, 0.5], fmin=fmin, fmax=fmax) for shot in shots]
        cells = [f"{each.q[k]:.0f} ({each.low[k]:.0f}–{each.high[k]:.0f})" for k in (0, 1) for each in found]
        print("|", " | ".join([f"{fmin or 'default'}, {fmax or 'default'}", *cells]), "|")


if __name__ == "__main__":
    warnings.simplefilter("ignore", qcomp.QcompWarning)
    known_earths(int(sys.argv[1]) if len(sys.argv) > 1 else 60)
    if (folder := Path(os.environ.get("QCOMP_DATA", "../shared/data")) / "vsp").is_dir():
        real_vsp(folder)
