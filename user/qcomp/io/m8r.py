"""m8r files as input to the Python API. Nothing else in qcomp touches m8r."""

import os
import sys
from typing import Any

import numpy as np

from qcomp.core.axis import Axis
from qcomp.io.rsf.header import Header
from qcomp.io.rsf.reader import RsfReader

_KEYS = ("n1", "d1", "o1", "label1", "unit1")


def unwrap(data: Any, time: Axis | None) -> tuple[Any, Axis | None]:
    """The samples of an m8r.File or m8r.Input, with its own axis unless `time` is given. Other data pass."""
    modules = [sys.modules[name] for name in ("m8r", "rsf.api") if name in sys.modules]
    if not {getattr(module, "File", None) for module in modules} & set(type(data).__mro__):
        return data, time
    if os.path.isfile(str(data.tag)) and data.tag != "in":
        file = RsfReader(str(data.tag))
        return file.read().reshape(data.shape()), time or file.header.time
    # Standard input, whose header m8r has already taken.
    header = Header("".join(f'{key}="{data.string(key) or ""}"\n' for key in _KEYS), "the m8r input")
    kinds = {"float": np.float32, "int": np.int32, "complex": np.complex64}
    samples: Any = np.empty(data.shape(), kinds.get(data.type, np.float32))
    data.read(samples)
    return samples, time or header.time
