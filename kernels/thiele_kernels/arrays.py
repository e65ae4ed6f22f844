"""The types of the arrays that kernels take and fill."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.number]  # floats or integers


def read_only(array: Floats) -> Floats:
    """Arrow's arrays are read-only and NumPy's are not. Numba would compile a kernel for each mixture."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
