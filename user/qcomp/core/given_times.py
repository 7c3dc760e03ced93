"""Times as people give them: in s or ms, of either sign, and with a null value where there is no pick."""

from typing import NamedTuple, NoReturn

import numpy as np

from qcomp.core.aliases import Floats, Indices, Mask
from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn

NULL_VALUES = (-999.25, -999.0, -9999.0, -9999.25, -99999.0, -999999.0, -999.99, -9999.99, -32767.0, -32768.0)
HUGE = 1e20  # OpendTect's null is 1e30, and others use the largest float
# These are nulls only where they stand apart from the other values.
_NINES = [10.0**n - less for n in range(2, 11) for less in (1, 0.75, 0.1, 0.01, 0.001)]
_LIKELY_NULLS = np.array([*_NINES, 9.99, 9.999, 9999900, 32767, 32768, 65535, 2**31 - 1, 2**31], np.float32)
SMALL_NULLS = (-1.0, 0.0)

APART = 3  # a gap of so many times the range of all the other picks is not geology
CLIFF = 10  # nor is a gap of so many times their widest, where there are enough of them to tell
ENOUGH = 8  # different times
ABOVE_DATUM = 0.1  # s; statics on land can put a start time this far before zero
MOST_NULLS = 4  # different null values in one file


def is_null_value(values: Floats) -> Mask:
    """Where the value is a null in any file."""
    return np.asarray(np.isin(values, NULL_VALUES) | ~(np.abs(values) < HUGE))


def looks_like_null(values: Floats) -> Mask:
    """Where the value is one that is chosen as a null: a row of nines, or the end of an integer type."""
    sizes = np.abs(values).clip(max=HUGE).astype(np.float32)
    return np.asarray(np.isin(sizes, _LIKELY_NULLS) | ((sizes >= HUGE) & np.isfinite(values)))


class Reading(NamedTuple):
    """How to turn given times into seconds: times · sign · unit."""

    sign: int
    unit: float
    guessed: bool  # the unit is ms for no better reason than that s make no sense

    def announce(self, name: str, latest: float) -> None:
        if self.sign < 0:
            warn(f"the times in {name} are negative, as elevations are, and are read with the other sign")
        if self.guessed:
            warn(
                f"the times in {name} reach {latest:g} and are read as ms; "
                "a header such as Time (ms), or unit=ms in RSF, makes that certain"
            )


def in_seconds(times: Floats, unit: float | None, time: Axis, name: str, lines: Indices) -> Floats:
    """Times that are the keys of a table, and so cannot be left out. `unit` is in s, if it is known."""
    latest = np.abs(times).max()
    reading = _reading(times, unit, time)
    if (doubtful := looks_like_null(times) & (np.abs(times) == latest)).any() and not doubtful.all():
        others = _reading(times[~doubtful], unit, time)
        if others and others != reading and np.any(times[~doubtful]):
            raise QcompError(
                f"{name}, line {lines[doubtful.argmax()]}: the time {times[doubtful.argmax()]:g} looks like a null; "
                "give the time, or drop the row"
            )
    reading = reading or _refuse_unit(name, latest, time)
    if (before := times * reading.sign < 0).any() and (times * reading.sign * reading.unit).min() < time.o - _end(time):
        line, value = lines[before.argmax()], times[before.argmax()]
        warn(f"{name}, line {line}: the time {value:g} is long before the data; check its sign")
    reading.announce(name, latest)
    return times * (reading.sign * reading.unit) + 0.0


def picks_in_seconds(picks: Floats, unit: float | None, time: Axis, name: str) -> tuple[Floats, Reading]:
    """A horizon's times in s, with NaN for its nulls, whichever values those have; and how they were read."""
    values, counts = np.unique(picks[~is_null_value(picks)], return_counts=True)
    real = ~_nines(values, counts)
    values, counts = values[real], counts[real]
    if not len(values):
        raise QcompError(f"{name} holds only null values; give at least one pick")
    strays = _strays(values, counts, unit is not None)
    reading = _reading(values[~strays], unit, time)
    if not reading or np.abs(values[~strays]).min() * reading.unit > _end(time):
        reading = _reading(values, unit, time) or reading
    reading = reading or _refuse_unit(name, np.abs(values).max(), time)
    seconds = values * (reading.sign * reading.unit)
    kept = values[~(strays & ((seconds < min(time.o, 0) - time.d) | (seconds > time.last + time.d)))]
    if kept[0] == -1 and len(kept) > 1 and kept[1] > 0 and time.o >= 0:
        kept = kept[1:]
    for null in SMALL_NULLS:
        kept = kept[kept != null] if _is_cliff(kept, null) else kept
    return np.where(np.isin(picks, kept), picks * (reading.sign * reading.unit) + 0.0, np.nan), reading


def of_mixed_sign(seconds: Floats, time: Axis) -> Mask:
    """The picks well before time zero, unless the horizon rises through zero by steps like its others."""
    values = np.unique(seconds[~np.isnan(seconds)])
    gaps, across = np.diff(values), (values[:-1] < 0) & (values[1:] >= 0)
    jumps = across.any() and (len(values) < 4 or gaps[across][0] > APART * gaps[~across].max())
    return np.asarray(jumps & (seconds < min(time.o, 0) - ABOVE_DATUM))


def are_plain(picks: Floats, unit: float | None, time: Axis) -> bool:
    """Whether the picks are times as they stand, and none is before time zero or after the data."""
    seconds = picks * (unit or 1.0)
    if not (seconds.min() >= min(time.o, 0) and seconds.max() <= time.last + time.d):
        return False
    return bool(np.array_equal(picks_in_seconds(picks, unit, time, "the horizon")[0], seconds))


def _end(time: Axis) -> float:
    return max(abs(time.last), abs(time.o), time.d)


def _reading(times: Floats, unit: float | None, time: Axis) -> Reading | None:
    """Without a stated unit, times are ms if they make no sense as s. None if they make none as ms either."""
    end, latest = _end(time), np.abs(times).max()
    guessed = unit is None and latest > max(3 * end, min(10, 30 * end))  # a model may go on below the data
    if guessed and not 0.01 * end <= latest / 1000 <= max(3 * end, 20):
        return None
    unit = unit or (1e-3 if guessed else 1.0)
    downwards = times.max() <= 0 and times.min() * unit < min(time.o, 0) - time.d / 2
    return Reading(-1 if downwards else 1, unit, bool(guessed))


def _refuse_unit(name: str, latest: float, time: Axis) -> NoReturn:
    raise QcompError(
        f"the times in {name} reach {latest:g}, which fits the data ({time.o:g} to {time.last:g} s) neither "
        "as s nor as ms; name the unit in a header row, as Time (ms)"
    )


def _nines(values: Floats, counts: Indices) -> Mask:
    """Which of the sorted, different values look like nulls, and are far from the rest or far commoner."""
    found = looks_like_null(values)
    rest = values[~found]
    if not len(rest):
        return np.asarray(np.abs(values) >= 9999)
    for at in np.flatnonzero(found):
        gap = np.abs(rest - values[at]).min()
        far = abs(values[at]) >= 9999 and gap > 0.1 * abs(values[at])  # within a tenth, it is a deep sea floor
        common = len(rest) >= ENOUGH and counts[at] > APART * counts[~looks_like_null(values)].max()
        found[at] = far or common or _is_cliff(rest, values[at])
    return found


def _is_cliff(values: Floats, value: float) -> bool:
    rest = values[values != value]
    return len(rest) >= ENOUGH and np.abs(rest - value).min() > CLIFF * np.diff(rest).max()


def _strays(values: Floats, counts: Indices, unit_known: bool) -> Mask:
    """Which of the sorted, different values lie far from all the others. A null is one value, however common."""
    places, strays = np.flatnonzero(values), np.zeros(len(values), bool)
    own = values[places]
    if len(own) == 2:  # a flat horizon and its null, or just two picks
        larger = int(own[0] > 0)
        apart = abs(own[larger]) > APART * abs(own[1 - larger]) and (unit_known or counts[places[larger]] > 1)
        strays[places[larger]] = apart or own[0] < 0 < own[1]
        return strays
    # The widest trimming that leaves the greater part, so that one null does not hide another.
    trims = [(low, high) for low in range(MOST_NULLS + 1) for high in range(MOST_NULLS + 1 - low)]
    for low, high in sorted(trims, key=sum, reverse=True):
        rest = own[low : max(len(own) - high, 0)]
        nearest = [*own[:low][-1:], *own[low + len(rest) :][:1]]
        if len(rest) > max(low + high, 1) and all(_is_apart(value, rest) for value in nearest):
            return np.asarray((values != 0) & ((values < rest[0]) | (values > rest[-1])))
    return strays


def _is_apart(value: float, rest: Floats) -> bool:
    """Whether the value is far from the sorted rest, or well on the other side of zero."""
    gap = max(rest[0] - value, value - rest[-1])
    opposite = value * rest[0] < 0 and value * rest[-1] < 0 and len(rest) >= ENOUGH
    return bool(gap > APART * np.ptp(rest) or (opposite and _is_cliff(rest, value)))
