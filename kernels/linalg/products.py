"""Products without needless copies, and their Hermitian parts."""

from typing import Any

import numpy as np


def product(A: Any, X: Any) -> Any:
    """A X for columns X, without a complex copy of a real A. Each is dense or sparse."""
    if isinstance(X, np.ndarray) and np.iscomplexobj(X) and not np.iscomplexobj(A):
        return np.ascontiguousarray(A @ np.ascontiguousarray(X).view(float)).view(complex)
    return A @ X


def hermitian(M: Any) -> Any:
    """The Hermitian part of a dense or sparse matrix."""
    return (M + M.conj().T) / 2
