"""Q(t,x): one estimate per group of traces."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import chain, islice, pairwise
from operator import add

import numpy as np

from qcomp.core.aliases import Floats
from qcomp.core.errors import QcompError
from qcomp.core.threads import parallel_map
from qcomp.methods.estimate.analysis import Survey, patches
from qcomp.methods.estimate.q import Finding, find_q
from qcomp.methods.estimate.spectra import Spectra

GROUP_PATCHES = 16
FITS_AT_ONCE = 64  # their spectra are measured first, so that two pools of threads do not run together


def estimate_along_line(
    survey: Survey,
    whole: Finding,
    traces: int,
    group: int,
    method: str,
    measure: Callable[[Iterable[tuple[int, int]]], Iterator[Spectra]],
) -> tuple[Floats, Floats, Floats, int]:
    """The centres of the groups, their 1/Q and its error (groups, layers), and how many gave no answer.

    A group that is dead, or too noisy to tell its Q from the `whole` line's, takes its neighbours' values with
    an error as large as the value. One that is clearly lossless stays so.
    """
    edges = np.linspace(0, traces, max(round(traces / group), 1) + 1).round().astype(int).tolist()
    groups = [patches(a, b - a, GROUP_PATCHES) for a, b in pairwise(edges)]
    spectra = measure(chain.from_iterable(groups))
    loss, error = np.full((2, len(groups), len(survey.tops)), np.nan)

    def fit(summed: Spectra) -> Finding | None:
        try:
            return find_q(survey, summed, method)
        except QcompError:
            return None

    sums = (reduce(add, islice(spectra, len(own))) for own in groups)
    batches = (parallel_map(fit, list(islice(sums, FITS_AT_ONCE))) for _ in range(0, len(groups), FITS_AT_ONCE))
    for index, finding in enumerate(chain.from_iterable(batches)):
        if finding is None:
            continue
        telling = (finding.loss > 0) | (3 * finding.error < whole.loss) | (whole.loss == 0)
        loss[index, telling], error[index, telling] = finding.loss[telling], finding.error[telling]

    centres = (np.array(edges[:-1]) + edges[1:] - 1) / 2
    blank = np.isnan(loss)
    for layer, missing in enumerate(blank.T):
        others = (
            whole.loss[layer]
            if missing.all()
            else np.interp(centres[missing], centres[~missing], loss[~missing, layer])
        )
        loss[missing, layer], error[missing, layer] = others, np.maximum(others, whole.error[layer])
    return centres, loss, error, int(blank.any(axis=1).sum())
