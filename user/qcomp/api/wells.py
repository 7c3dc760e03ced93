"""Well ties."""

from qcomp.api.inputs import Data, Input
from qcomp.core.axis import Axis
from qcomp.methods.wells.at_well import tie_source
from qcomp.methods.wells.tie import BAND, WellTie
from qcomp.methods.wells.well import Well


def qtie(
    data: Data,
    time: Axis | None,
    well: Well,
    *,
    trace: int | None = None,
    cdp: int | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    fmin: float = BAND[0],
    fmax: float = BAND[1],
    maxshift: float | None = None,
    stretch: float | None = None,
    replacement: float | None = None,
    datum: float | None = None,
    despike: bool = True,
) -> WellTie:
    """Tie the seismic trace at a well to its logs, by one shift and one phase.

    Parameters
    ----------
    data, time : the trace at the well, or a line or survey that holds it, and its axis.
    well : from `read_well`.
    trace, cdp, inline, crossline : where the well is: the trace's number, from 1, or its header words.
    tmin, tmax : the window, in s. By default it is where both sonic and density were logged.
    fmin, fmax : the band of the score, in Hz.
    maxshift : the largest shift to try, in s. By default 0.06 with checkshots, and more without.
    stretch : of the well's times, in s per s. By default it is 0 with checkshots, and fitted without.
    replacement : without checkshots, the velocity in m/s from the ground or sea floor to the top of the log.
    datum : without checkshots, the elevation of time zero in m. By default sea level, or the ground on land.
    despike : replace readings that stand out from the 4 m around them.

    Returns
    -------
    WellTie

    Examples
    --------
    >>> well = qcomp.read_well("logs.las", "checkshots.csv")  # doctest: +SKIP
    >>> tie = qcomp.qtie(section[177], time, well, tmin=1.0, tmax=2.8)  # doctest: +SKIP
    >>> tie.correlation > tie.chance  # doctest: +SKIP
    True
    """
    return tie_source(
        Input(data, time).source,
        well,
        trace=trace,
        cdp=cdp,
        inline=inline,
        crossline=crossline,
        tmin=tmin,
        tmax=tmax,
        fmin=fmin,
        fmax=fmax,
        maxshift=maxshift,
        stretch=stretch,
        replacement=replacement,
        datum=datum,
        despike=despike,
    )
