"""The figures of docs/gathers.md, as Markdown: `python gathers.py [seeds]`."""

import sys
from pathlib import Path

import numpy as np

import qcomp

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tools import rays

TIME, Q, TOPS = qcomp.Axis(rays.SAMPLES, rays.DT), np.array([60, 130]), [0, rays.LAYER]
FAR = rays.OFFSETS >= 2000
FIRST_SEED = 2000  # nothing was designed on these


def moveout(nmo: bool, gathers: int = 1) -> qcomp.Moveout:
    return qcomp.Moveout(np.tile(rays.OFFSETS, gathers), rays.rms_velocity(TIME.values), TIME, nmo=nmo)


def far_errors(seed: int, nmo: bool) -> list[float]:
    g = rays.gather(seed, nmo=nmo)

    def restored(start: object, offsets: bool) -> np.ndarray:
        earth = qcomp.QModel.layers(Q, TOPS, start=start, f0=rays.F0)
        return qcomp.qrestore(g.data, TIME, earth.on_gathers(moveout(nmo)) if offsets else earth, radius=0)

    picks, floor = qcomp.wbpick(g.data, TIME), qcomp.wbpick(g.data, TIME, zerooffset=True, offset=rays.OFFSETS)
    results = (
        g.data,
        restored(picks, False),
        restored(rays.FLOOR, False),
        restored(rays.FLOOR, True),
        restored(floor, True),
    )
    return [rays.error(result, g.lossless, g.live, FAR) for result in results]


def destretched(seed: int, noise: float) -> list[float]:
    g, earth = rays.gather(seed, (np.inf,), True, noise, hyperbolic=True), qcomp.QModel.constant(np.inf)
    result = qcomp.qrestore(g.data, TIME, earth.on_gathers(moveout(True)), destretch=True)
    return [rays.error(each, g.lossless[:1], g.live, FAR) for each in (g.data, result)]


def q_errors(seeds: range, noise: float) -> str:
    each = [rays.gather(seed, noise=noise).data for seed in seeds]
    ones = [qcomp.qest(data, TIME, start=rays.FLOOR, tops=TOPS, moveout=moveout(False)) for data in each]
    many = qcomp.qest(np.array(each), TIME, start=rays.FLOOR, tops=TOPS, moveout=moveout(False, len(each)))
    errors = np.array([one.q / Q - 1 for one in ones])
    held = np.mean([(one.low <= Q) & (one.high >= Q) for one in ones])
    cells = (np.median(np.abs(errors), axis=0), np.mean(np.abs(errors) < 0.2, axis=0), many.q / Q - 1)
    return " | ".join([*("{:.0%} / {:.0%}".format(*cell) for cell in cells), f"{held:.0%}"])


def main(count: int = 12) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    print("| far offsets | input | from each trace's pick | offset ignored | with `velocity=` | and our sea floor |")
    print("|---|" + "--:|" * 5)
    for name, nmo in (("before NMO", False), ("after NMO", True)):
        print(f"| {name} |", " | ".join(f"{e:.2f}" for e in np.mean([far_errors(s, nmo) for s in seeds], axis=0)), "|")
    print("\n| noise | far against near, without absorption | with `destretch=y` |\n|--:|--:|--:|")
    for noise in (0, 0.1):
        print(
            f"| {noise:.0%} |",
            " | ".join(f"{e:.2f}" for e in np.mean([destretched(s, noise) for s in seeds], axis=0)),
            "|",
        )
    print(
        "\n| noise | median error of Q, one CMP | within 20% | error, all CMPs | interval holds Q |\n|--:|" + "--:|" * 4
    )
    for noise in (0, 0.02, 0.1):
        print(f"| {noise:.0%} | {q_errors(seeds, noise)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
