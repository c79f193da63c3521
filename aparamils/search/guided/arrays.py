"""The types of the search's arrays, and the bounds that keep its arithmetic finite."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

TINY = 1e-9
"""Keeps divisors, variances and logarithms away from zero."""
LARGEST = 1e150
"""Its square is still finite."""
