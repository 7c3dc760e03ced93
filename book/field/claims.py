from qcomp.dsp.measures import mean_frequency
from qcomp.io.rsf.reader import RsfReader
from tools.claims import Checks, built, load, neighbour_correlation

GOALS = {"penobscot": ("Penobscot", 30, 0.96), "npra": ("NPRA 31-81", 29, 0.94)}
lines = {line: goal for line, goal in GOALS.items() if built(line)}


def quality(name):
    window = load(name)[:, 600:800]
    return mean_frequency(window, 0.004), neighbour_correlation(window)


print("| line | Q (95% interval) | before | 20 dB | 40 dB | job, `radius=0` | job |\n|---|---|---|---|---|---|---|")
for line, (title, *_) in lines.items():
    q, low, high = (RsfReader(f"{line}-q.rsf").header.number(key, 0) for key in ("q", "qlow", "qhigh"))
    cells = ("{:.1f} Hz, {:.3f}".format(*quality(line + suffix)) for suffix in ("", "-20", "-40", "-alone", "-job"))
    print(f"| {title} | {q:.0f} ({low:.0f} to {high:.0f}) | {' | '.join(cells)} |")
with Checks() as claims:
    for line, (title, least, alike) in lines.items():
        hertz, found = quality(f"{line}-job")
        claims.holds(
            f"Untuned, {title} reaches {least} Hz at a correlation of {alike}",
            f"{hertz:.1f} Hz, {found:.3f}",
            hertz >= least and found >= alike,
        )
