"""The types of the arrays that kernels take and fill."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.number]  # floats or integers
