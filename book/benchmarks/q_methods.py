"""The four ways to estimate Q against the level of noise, as Markdown: `python q_methods.py [seeds]`."""

import sys
import warnings

import numpy as np

import qcomp
from qcomp.methods import synthetic

TIME, Q = qcomp.Axis(751, 0.004), 80
METHODS = ("fit", "ratio", "centroid", "scan")


def record(seed: int, noise: float) -> np.ndarray:
    rng = np.random.default_rng(seed)
    absorbed = qcomp.attenuate(synthetic.random_reflectivity(TIME, 120, 0.1, rng), TIME, qcomp.QModel.constant(Q))
    clean = synthetic.ricker(TIME.d, rng.uniform(25, 40)).convolve(absorbed, TIME)
    return clean + noise * clean.std() * rng.standard_normal(clean.shape)


def main(seeds: int = 40) -> None:
    warnings.simplefilter("ignore", qcomp.QcompWarning)
    print(f"| noise | {' | '.join(METHODS)} | fit's interval holds {Q} |\n|--:|" + "--:|" * 5)
    for noise in (0, 0.02, 0.05, 0.1, 0.2, 0.4):
        records = [record(seed, noise) for seed in range(seeds)]
        found = {method: [qcomp.qest(data, TIME, method=method) for data in records] for method in METHODS}
        ranges = (np.quantile([e.q[0] for e in found[method]], [0.5, 0, 1], method="nearest") for method in METHODS)
        covered = sum(bool(e.low[0] <= Q <= e.high[0]) for e in found["fit"])
        print(
            f"| {noise:.0%} | "
            + " | ".join("{:.0f} ({:.0f}–{:.0f})".format(*r) for r in ranges)
            + f" | {covered} of {seeds} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
