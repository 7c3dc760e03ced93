"""xarray DataArrays, such as segysak gives, as input and output of the Python API. qcomp never imports xarray."""

import re
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qcomp.core.axis import Axis
from qcomp.core.errors import QcompError, warn
from qcomp.core.geometry import KEYS, Headers
from qcomp.io.rsf.axes import header_key
from qcomp.io.rsf.header import SECONDS

_TIME = re.compile(r"twt|time|t|samples?", re.IGNORECASE)
_IN_MS = ("twt", "samples")  # segysak's names, whose unit it does not always record
_POSITIONS = {"cdp_x": "x", "cdp_y": "y"}
FINEST_MS, COARSEST_S = 0.02, 0.1  # sample intervals beyond which a number without a unit is in the other one


def is_data_array(data: Any) -> bool:
    return isinstance(data, getattr(sys.modules.get("xarray"), "DataArray", ()))


class Labelled:
    """A DataArray with its time dimension last. Traces that are all NaN, as in a ragged cube, are `missing`."""

    def __init__(self, data: Any, time: Axis | None) -> None:
        named = [dim for dim in data.dims if _TIME.fullmatch(str(dim))]
        if len(named) != 1 and (time is None or "depth" in map(str, data.dims)):
            raise QcompError(f"none of the dimensions {data.dims} is plainly time; name it twt or time, if it is")
        self._dim = named[0] if len(named) == 1 else data.dims[-1]
        self._order, self._data = data.dims, data.transpose(..., self._dim)
        self.time = time or _time_axis(self._data, self._dim)
        values = np.asarray(self._data.values)
        self.missing = np.isnan(values).all(axis=-1, keepdims=True) if values.dtype.kind == "f" else np.False_
        self.samples = np.where(self.missing, 0, values) if self.missing.any() else values

    @property
    def headers(self) -> Headers:
        """From the coordinates that do not run along time."""
        top = self._data.isel({self._dim: 0}, drop=True)
        keys = {name: _POSITIONS.get(name) or header_key(str(name)) or name for name in top.coords}
        return {
            key: top[name].broadcast_like(top).transpose(*top.dims).values.ravel()
            for name, key in keys.items()
            if key in KEYS and top[name].dtype.kind in "fiu"
        }

    def like(self, samples: NDArray[Any]) -> Any:
        """With the input's coordinates, attributes and order of dimensions."""
        values = np.where(self.missing, np.nan, samples) if self.missing.any() else samples
        result = self._data.copy(data=values).transpose(*self._order)
        result.encoding = {}  # which might pack boosted samples into integers
        return result

    def per_trace(self, values: NDArray[Any]) -> Any:
        top = self._data.isel({self._dim: 0}, drop=True)
        return type(top)(values, top.coords, top.dims, attrs={"units": "s"})


def _time_axis(data: Any, dim: Any) -> Axis:
    if dim not in data.coords or data.sizes[dim] < 2:
        raise QcompError(f"the dimension {dim} has no times to take the sampling from; pass qcomp.Axis(n, d, o)")
    values = data[dim].values
    times = values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(np.float64)
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not step > 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > 0.01 * step:
        raise QcompError(f"the times of {dim} do not rise in even steps; resample the data")
    scale = 1.0 if values.dtype.kind == "m" else _seconds_per_unit(data[dim].attrs.get("units"), str(dim), step)
    return Axis(len(times), float(f"{step * scale:.9g}"), float(times[0] * scale))


def _seconds_per_unit(unit: Any, name: str, step: float) -> float:
    if unit:
        if (scale := SECONDS.get(str(unit).strip().lower())) is None:
            raise QcompError(f"the dimension {name} is in {unit}, which is not time; convert the data to time")
        return scale
    in_ms = step >= (FINEST_MS if name in _IN_MS else COARSEST_S)
    if in_ms != (name in _IN_MS):
        warn(f"{name} has no units, and its step of {step:g} is read as {'ms' if in_ms else 's'}; set attrs['units']")
    return 1e-3 if in_ms else 1.0
