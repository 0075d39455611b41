"""The modes X I = λ SᵀS I of a real symmetric X, from the eigenvalues 1/λ of S X⁻¹ Sᵀ.

R = SᵀS squares the range of S, so a solver that is given R loses the modes below ε times the first. Working
with S keeps them down to ε².
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

_EPS = float(np.finfo(float).eps)
# Eigenvalues down to this share of the largest are taken from one decomposition.
_LAYER = 1e-4

# X⁻¹ Q for orthonormal columns Q. It is also told their strengths d, with which R is Q d² Qᵀ.
Inverse = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Modes(NamedTuple):
    """A row for each mode."""

    eigenvalue: np.ndarray
    I: np.ndarray  # radiates 1 W
    waves: np.ndarray  # S I/√2, orthonormal
    error: np.ndarray  # relative

    def select(self, rows: np.ndarray) -> "Modes":
        """Some of the modes."""
        return Modes(*(field[rows] for field in self))


def radiating_modes(solve: Inverse, S: np.ndarray, count: int) -> Modes:
    """The `count` modes of least |λ|, or as many as S can tell from round-off.

    S may be complex, with R = SᴴS and a Hermitian X. Each mode then has some phase.
    """
    directions, strength, _ = np.linalg.svd(S.conj().T, full_matrices=False)
    rank = np.count_nonzero(strength > _EPS * strength[0])
    directions, strength = directions[:, :rank], strength[:rank]
    responses = solve(directions, strength)
    inverse, sources = _graded_eigenpairs(directions.conj().T @ responses, strength, count)
    currents = responses @ sources

    # Round-off leaves a trace of strong modes in a weak one, which would outshine it.
    waves, mixture = np.linalg.qr(S @ currents)
    I = np.sqrt(2) * solve_triangular(mixture, currents.T, trans="T", check_finite=False)
    return Modes(1 / inverse, I, waves.T, 2 * _EPS * strength[0] * np.linalg.norm(I, axis=1))


def _graded_eigenpairs(H: np.ndarray, d: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues of D H D, and D times their vectors, where the diagonal D spans many decades.

    Each round keeps the eigenvalues that it got accurately, and forms the matrix of the rest anew from D.
    """
    rest = np.diag(d)
    values: list[float] = []
    vectors = []
    while len(values) < min(count, len(d)):
        found, rotation = np.linalg.eigh(rest.conj().T @ (H + H.conj().T) @ rest / 2)
        order = np.argsort(-np.abs(found))
        found, rest = found[order], rest @ rotation[:, order]
        sure = max(1, np.count_nonzero(np.abs(found) >= _LAYER * abs(found[0])))
        values.extend(found[:sure])
        vectors.append(rest[:, :sure])
        rest = rest[:, sure:]
    return np.array(values[:count]), np.hstack(vectors)[:, :count]
