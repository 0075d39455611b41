"""Transposes that stay in the CPU's cache; NumPy's run several times slower on large matrices."""

import numpy as np

from daskmom.kernels.jit.compilation import kernel

# Rows that are a power of two long share their sets in the cache, which hold few lines.
_BLOCK = 4


@kernel
def transpose_into(source: np.ndarray, target: np.ndarray) -> None:
    """Set target to the transpose of source."""
    rows, columns = target.shape
    for top in range(0, rows, _BLOCK):
        for j in range(columns):
            for i in range(top, min(top + _BLOCK, rows)):
                target[i, j] = source[j, i]


@kernel
def symmetrize(matrix: np.ndarray) -> None:
    """Add its transpose to a square matrix."""
    for top in range(0, len(matrix), _BLOCK):
        for j in range(top, len(matrix)):
            for i in range(top, min(top + _BLOCK, j + 1)):
                matrix[i, j] = matrix[j, i] = matrix[i, j] + matrix[j, i]
