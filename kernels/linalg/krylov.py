"""GMRES (Saad and Schultz, 1986) for many right-hand sides, which share each product.

SciPy's takes one at a time, and a product with one column is bound by the speed of memory.
"""

from collections.abc import Callable

import numpy as np


def gmres(
    apply: Callable[[np.ndarray, np.ndarray], np.ndarray],
    B: np.ndarray,
    reduction: np.ndarray,
    steps: int,
    dtype: type,
) -> np.ndarray:
    """One cycle of at most `steps` for A X = B, until each column's residual has fallen by its `reduction`.

    `apply(X, columns)` multiplies by A, where X belongs to those columns of B. The basis is kept as `dtype`.
    """
    count, size = B.shape[1], np.linalg.norm(B, axis=0)
    active = np.flatnonzero(size > 0)
    # Memory that is never touched is never taken.
    basis: np.ndarray = np.empty((count, steps + 1, len(B)), dtype)
    basis[active, 0] = (B[:, active] / size[active]).T
    H, X = np.zeros((count, steps + 1, steps), complex), np.zeros((count, len(B)), complex)
    for step in range(1, steps + 1):
        if not len(active):
            break
        products: np.ndarray = apply(np.ascontiguousarray(basis[active, step - 1].T), active).T.astype(
            dtype, "C"
        )
        unfinished = []
        for column, w in zip(active, products, strict=True):
            known, h = basis[column, :step], H[column, : step + 1, :step]
            # Classical Gram–Schmidt is as stable as the modified one when it is done twice.
            for _ in range(2):
                parts = (known @ w.conj()).conj()
                w -= parts @ known
                h[:-1, -1] += parts
            h[-1, -1] = rest = np.linalg.norm(w)
            if not np.isfinite(rest):
                raise np.linalg.LinAlgError("A product is not finite.")
            first = np.eye(step + 1)[0]
            weights = np.linalg.lstsq(h, first, rcond=0.0)[0]
            if step < steps and rest > 0 and np.linalg.norm(first - h @ weights) > reduction[column]:
                basis[column, step] = w / rest
                unfinished.append(column)
            else:
                X[column] = weights.astype(dtype) @ known
        active = np.array(unfinished, int)
    return X.T * size
