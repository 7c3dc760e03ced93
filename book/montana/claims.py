import numpy as np

from tools.claims import Claims, listed, load

METHODS = {"hale": "Hale", "wang": "Wang", "pdo": "PDO", "stabilised": "stabilised", "hypinv": "`sfhypinv`"}
corr = {(m, d): load(f"corr-{m}-{d}").mean(axis=1) for m in METHODS for d in ("clean", "noisy")}
lag = {(m, d): 1000 * np.median(load(f"lag-{m}-{d}")[:, 650:900], axis=1) for m, d in corr}
hale, wang, pdo = (corr[method, "clean"] for method in ("hale", "wang", "pdo"))
blowup = np.abs(load("hale-clean")).max(axis=1) / np.abs(load("truth")).max()

for data, heading in (("clean", "no noise"), ("noisy", "1% noise")):
    print(f"| experiment, {heading} | {' | '.join(METHODS.values())} |\n|---|" + "--:|" * len(METHODS))
    for k in range(8):
        print(f"| {k + 1} | " + " | ".join(f"{corr[m, data][k]:.2f} ({lag[m, data][k]:+.0f})" for m in METHODS) + " |")
    print()

with Claims() as claims:
    claims.holds(
        "1, 2: Hale is practically perfect when Q and f0 are known",
        f"MAXCORR {listed(hale[:2], '.3f')}",
        hale[:2].min() > 0.99,
    )
    lags = [lag[method, "clean"][:2] for method in ("wang", "pdo")]
    claims.holds("1, 2: Wang and PDO restore the phase", f"lags {listed(lags, '.0f')} ms", not np.any(lags))
    claims.holds(
        "1, 2: their amplitudes fall short, less so at higher Q",
        f"Wang {listed(wang[:2])}; PDO {listed(pdo[:2])}",
        wang[0] < wang[1] < 0.99 and pdo[0] < pdo[1] < 0.99,
    )
    claims.holds(
        "3, 5, 7: at Q = 50 any error makes Hale unstable",
        f"peak {listed(blowup[[2, 4, 6]], '.0e')} times the true one",
        blowup[[2, 4, 6]].min() > 10,
    )
    claims.fails(
        "4: with f0 wrong at Q = 100 the three are alike",
        f"MAXCORR {listed([hale[3], wang[3], pdo[3]])} for Hale, Wang, PDO",
        np.ptp([hale[3], wang[3], pdo[3]]) < 0.15,
    )
    pedestal = [lag[method, "clean"][2:4] for method in ("wang", "pdo")]
    expected = 1000 * 1.55 * np.log(10000 / 250) / np.pi / np.array([50, 100])
    claims.holds(
        "3, 4: a wrong f0 leaves a lag that grows with time",
        f"Wang and PDO {listed(pedestal, '.0f')} ms at 1.55 s; t ln(40) / (πQ) is {listed(expected, '.0f')}",
        np.abs(pedestal - expected).max() < 4,
    )
    claims.fails(
        "6: with Q 20% high at Q = 100 Hale is clearly the best",
        f"MAXCORR {listed([hale[5], wang[5], pdo[5]])} for Hale, Wang, PDO",
        hale[5] > max(wang[5], pdo[5]) + 0.05,
    )
    claims.holds(
        "8: with both wrong PDO is the best, then Wang",
        f"MAXCORR {listed([hale[7], wang[7], pdo[7]])} for Hale, Wang, PDO",
        pdo[7] > wang[7] > hale[7],
    )
    claims.holds("PDO is usually ahead of Wang", f"in {np.sum(pdo > wang)} of 8", np.sum(pdo > wang) > 4)
    claims.fails(
        "The two are very similar",
        f"MAXCORR differs by {np.abs(pdo - wang).mean():.2f} on average",
        np.abs(pdo - wang).mean() < 0.1,
    )
