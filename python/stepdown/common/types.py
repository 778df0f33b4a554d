"""Type names that many modules share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Progress = Callable[[int, int], object]
"""Called with how much is done, and of how much."""
