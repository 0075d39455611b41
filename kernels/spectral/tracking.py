"""Following modes from one frequency to the next by their far fields, which are orthonormal."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from daskmom.kernels.spectral.modes import Modes


class Followed(NamedTuple):
    """Modes in their tracks. A track without one holds NaN, and the far field that it had last, if any."""

    modes: Modes
    correlation: np.ndarray  # with the track's previous far field; 1 where it begins


def follow(before: np.ndarray, found: Modes, tolerance: float) -> Followed:
    """Continue each row of `before`, a far field in spherical waves, with the mode that is most like it.

    Rows of zeros begin with the first modes that are left over. Modes whose eigenvalues agree to the
    tolerance are degenerate, and are turned to face their predecessors. The far fields of substructure modes
    are complex, and their phase does not count.
    """
    width = max(before.shape[1], found.waves.shape[1])
    before, waves = (np.pad(rows, [(0, 0), (0, width - rows.shape[1])]) for rows in (before, found.waves))
    family = families(found.eigenvalue, tolerance)
    begun = np.count_nonzero(before, axis=1) > 0

    # A degenerate mode is as like a far field as its whole family can be.
    likeness = np.abs(before[begun].conj() @ waves.T) ** 2 @ (family[:, None] == family)
    rows, columns = linear_sum_assignment(likeness, maximize=True)
    chosen = np.full(len(before), -1)
    chosen[np.flatnonzero(begun)[rows]] = columns
    fresh = np.setdiff1d(np.arange(len(waves)), columns)[: np.count_nonzero(~begun)]
    chosen[np.flatnonzero(~begun)[: len(fresh)]] = fresh

    mix = np.zeros((len(before), len(waves)))
    for members in (np.flatnonzero(family == label) for label in set(family[chosen[chosen >= 0]])):
        tracks = np.flatnonzero(np.isin(chosen, members))
        aim = _without_phase(before[tracks].conj() @ waves[members].T)
        aim[~begun[tracks]] = _standard_basis(waves[members])[: np.count_nonzero(~begun[tracks])]
        left, _, right = np.linalg.svd(aim, full_matrices=False)
        mix[np.ix_(tracks, members)] = left @ right

    empty = chosen < 0
    modes = Modes(mix**2 @ found.eigenvalue, mix @ found.I, mix @ waves, mix**2 @ found.error)
    correlation = np.where(begun, np.minimum(np.abs((modes.waves * before.conj()).sum(axis=1)), 1), 1.0)
    modes.eigenvalue[empty] = modes.I[empty] = correlation[empty] = np.nan
    modes.waves[empty], modes.error[empty] = before[empty], np.inf
    return Followed(modes, correlation)


def _without_phase(overlaps: np.ndarray) -> np.ndarray:
    """The real part, after the least turn that makes it as large as it can be."""
    return (overlaps * np.exp(-0.5j * np.angle(np.sum(overlaps**2)))).real


def families(eigenvalue: np.ndarray, tolerance: float) -> np.ndarray:
    """A label for each mode, which degenerate ones share."""
    order = np.argsort(eigenvalue)
    # The inverse hyperbolic sine makes the tolerance absolute near zero, and relative far from it.
    steps = np.diff(np.arcsinh(eigenvalue[order]), prepend=-np.inf) > tolerance
    return np.cumsum(steps)[np.argsort(order)]


def _standard_basis(waves: np.ndarray) -> np.ndarray:
    """Orthonormal combinations of the rows that round-off does not decide: on a sphere, single waves."""
    index = np.arange(waves.shape[1])
    turn = np.linalg.eigh((waves.conj() * np.sqrt(index) @ waves.T).real)[1].T
    # No symmetry of a structure makes a far field orthogonal to these weights.
    return turn * np.where((turn @ waves @ (1 / (index + np.pi))).real < 0, -1, 1)[:, None]
