"""Names for array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Traces = Floats  # time runs along the last axis
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
