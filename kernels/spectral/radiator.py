"""A structure at one frequency, as the tasks of modes and bounds see it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from daskmom.kernels.budget import ErrorBudget
from daskmom.kernels.fields.spherical import (
    MAX_DEGREE,
    needed_degree,
    wave_count,
    wave_rows,
    wave_rule_degree,
)
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.linalg.products import product
from daskmom.kernels.sparse.operators import SparseOperators
from daskmom.kernels.spectral.modes import Inverse, Modes, radiating_modes


@dataclass(frozen=True, eq=False)
class Radiator:
    """`loss` is the resistance of the surface and of the loads."""

    space: Space
    sparse: SparseOperators
    budget: ErrorBudget
    k: float
    loss: csr_array

    @property
    def place(self) -> str:
        """The start of a warning."""
        return place_of(self.space, self.k)

    def S(self, lmax: int | None = None) -> np.ndarray:
        """The waves about the structure's centre. The default degree holds SᵀS = R to the tolerance."""
        space = self.space
        lmax = lmax or first_degree(self.k * space.radius, self.budget.tolerance)
        rule = wave_rule_degree(self.k, space.edge, space.radius, lmax, self.budget.weak_waves)
        return wave_rows(space.functions, self.k, space.centre, 1, lmax, rule)

    def modes(
        self,
        solve: Inverse,
        count: int | None,
        tail: Callable[[Modes], float],
        T: np.ndarray | None = None,
    ) -> Modes:
        """`count` radiating modes or all, with enough waves to bring their `tail` within the tolerance.

        With `T`, they are the a of the currents T a.
        """
        wanted = min(count or 1, len(self.space) if T is None else T.shape[1])
        for S in self._growing(wanted):
            modes = radiating_modes(solve, S if T is None else product(S, T), count or len(S))
            if (len(modes.I) >= wanted and tail(modes) <= self.budget.tolerance) or _ends_in_noise(S):
                return modes
        return modes._replace(error=modes.error + top_share(modes.waves))

    def waves(self, I: np.ndarray, count: int) -> np.ndarray:
        """S I for rows of currents, to a degree that holds each. They are no weaker than `count` modes."""
        for S in self._growing(count):
            f = product(S, I.T.astype(complex)).T
            # A current that is zero or NaN asks for no more.
            with np.errstate(invalid="ignore"):
                if not (top_share(f) > self.budget.tolerance).any() or _ends_in_noise(S):
                    break
        return f

    def _growing(self, count: int) -> Iterator[np.ndarray]:
        """S to ever higher degrees, from one that is likely to be enough for so many modes."""
        lmax = first_degree(self.k * self.space.radius, self.budget.tolerance, count)
        yield self.S(lmax)
        while lmax < MAX_DEGREE:
            yield self.S(lmax := min(lmax + max(3, lmax // 3), MAX_DEGREE))


def _ends_in_noise(S: np.ndarray) -> bool:
    return bool(top_share(np.linalg.norm(S, axis=1)) < np.finfo(float).eps ** 2)


def place_of(space: Space, k: float) -> str:
    """The start of a warning. One digit lets Python fold those of a long sweep into a few."""
    return f"Near ka = {float(f'{k * space.radius:.0e}'):g}"


def first_degree(ka: float, tolerance: float, count: int = 1) -> int:
    """A degree that is likely to be enough for `count` modes."""
    return min(max(needed_degree(ka, tolerance) + 1, math.isqrt(count) + 4), MAX_DEGREE)


def top_share(waves: np.ndarray) -> np.ndarray:
    """The share of the power in the two highest degrees. Symmetry can leave every other degree empty."""
    lmax = math.isqrt(waves.shape[-1] // 2 + 1) - 1
    power = np.abs(waves) ** 2
    return power[..., wave_count(lmax - 2) :].sum(axis=-1) / power.sum(axis=-1)
