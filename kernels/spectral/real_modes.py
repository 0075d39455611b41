"""Real modes from a Hermitian eigenvalue problem that is real but for its errors.

That of a region is such a problem. Were its imaginary part dropped at the start, the weak modes could no
longer cancel the errors in the radiation of the strong ones, and would be lost.
"""

import numpy as np
from scipy.linalg import polar

from daskmom.kernels.spectral.modes import Modes
from daskmom.kernels.spectral.tracking import families

# Modes whose eigenvalues are this close are turned together, since errors mix them by the inverse of the gap.
_CLOSE = 0.2


def made_real(modes: Modes) -> Modes:
    """The same modes, as real as they can be. The imaginary part that is left is added to their error."""
    family, mix = families(modes.eigenvalue, _CLOSE), np.zeros((len(modes.I),) * 2, complex)
    for members in (np.flatnonzero(family == label) for label in np.unique(family)):
        mix[np.ix_(members, members)] = _turn(modes.I[members], modes.eigenvalue[members])
    I, shares = mix @ modes.I, np.abs(mix) ** 2
    left = np.linalg.norm(I.imag, axis=1) / np.linalg.norm(I, axis=1)
    return Modes(shares @ modes.eigenvalue, I, mix @ modes.waves, shares @ modes.error + left)


def _turn(I: np.ndarray, eigenvalue: np.ndarray) -> np.ndarray:
    """The unitary matrix that makes the rows real, and keeps them eigenvectors."""
    unit = I / np.linalg.norm(I, axis=1, keepdims=True)
    basis = np.linalg.svd(np.vstack([unit.real, unit.imag]), full_matrices=False)[2][: len(I)]
    # The rows are orthonormal in a real inner product, so their coefficients have a real Hermitian factor.
    turn = polar(I @ basis.T)[0].conj().T
    return np.linalg.eigh((turn * eigenvalue @ turn.conj().T).real)[1].T @ turn
