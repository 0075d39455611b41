"""A structure at one frequency, as the tasks of modes and bounds see it."""

import math
from collections.abc import Callable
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
    ) -> Modes:
        """`count` radiating modes or all, with enough waves to bring their `tail` within the tolerance."""
        wanted = min(count or 1, len(self.space))
        lmax = first_degree(self.k * self.space.radius, self.budget.tolerance, wanted)
        while True:
            S = self.S(lmax)
            modes = radiating_modes(solve, S, count or len(S))
            only_noise_is_left = top_share(np.linalg.norm(S, axis=1)) < np.finfo(float).eps ** 2
            enough = len(modes.I) >= wanted and tail(modes) <= self.budget.tolerance
            if enough or only_noise_is_left:
                return modes
            if lmax == MAX_DEGREE:
                return modes._replace(error=modes.error + top_share(modes.waves))
            lmax = min(lmax + max(3, lmax // 3), MAX_DEGREE)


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
