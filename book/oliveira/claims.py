import numpy as np

from qcomp.dsp.measures import correlation, mean_frequency
from tools.claims import Claims, built, listed, load

with Claims() as claims:
    counts = [int(np.sum(load(name) > 0.01)) for name in ("W", "F", "WF")]
    factor = np.exp(np.abs(np.log(load("W") * load("F") / load("WF")))[: counts[2]].max())
    product = int(np.sum(load("W") * load("F") > 0.01))
    claims.holds(
        "The singular values of W F do not follow from those of W and F",
        f"above 1% of the largest: {listed(counts, 'd')} of 600; their product would give {product}, "
        f"and is off by up to {factor:.1f} times",
        factor > 1.5,
    )
    scores = [correlation(load(name), load("truth")) for name in ("step", "band", "joint")]
    claims.holds(
        "Joint beats step by step, with or without the band-pass",
        "correlation with the truth {:.2f} step by step, {:.2f} with the band-pass, {:.2f} joint".format(*scores),
        scores[2] > max(scores[:2]),
    )
    step, band, joint = (load(f"snr-{name}") for name in ("step", "band", "joint"))
    change = np.abs(step - band)[2:5].max()
    claims.holds(
        "The band-pass leaves the signal to noise in its band as it was",
        f"within {change:.1f} dB from 10 to 20 Hz",
        change < 1,
    )
    claims.holds(
        "Joint has the better signal to noise at high frequencies",
        f"{joint[8:13].mean():.1f} against {step[8:13].mean():.1f} dB from 40 to 60 Hz",
        joint[8:13].mean() > step[8:13].mean() + 1,
    )
    if built("joint-v"):
        step, joint = load("snr-step-v"), load("snr-joint-v")
        claims.fails(
            "So it has on the Viking shots",
            f"{joint[8:13].mean():.1f} against {step[8:13].mean():.1f} dB",
            joint[8:13].mean() > step[8:13].mean() + 1,
        )
        late = [load(f"{name}-v")[:, 350:] for name in ("input", "step", "joint")]
        alike = [correlation(x[50:], x[:-50]) for x in late]
        claims.holds(
            "There joint brings up less noise",
            f"below 1.4 s, shots correlate at {alike[2]:.2f} joint, {alike[1]:.2f} step by step, "
            f"and {alike[0]:.2f} in the input",
            alike[2] > alike[1] + 0.02,
        )
        hertz = [mean_frequency(x, 0.004) for x in late]
        claims.fails(
            "It shifts the frequency content only slightly",
            f"mean {hertz[0]:.0f} Hz becomes {hertz[2]:.0f} Hz",
            hertz[2] < 1.3 * hertz[0],
        )
