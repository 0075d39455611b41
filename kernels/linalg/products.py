"""Products that NumPy would do with needless copies."""

from typing import Any

import numpy as np


def product(A: Any, X: np.ndarray) -> np.ndarray:
    """A X for columns X, without a complex copy of a real A. A is dense or sparse."""
    if np.iscomplexobj(X) and not np.iscomplexobj(A):
        return np.ascontiguousarray(A @ np.ascontiguousarray(X).view(float)).view(complex)
    return A @ X
