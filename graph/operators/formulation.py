"""Which operators make up the system."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from daskmom.kernels.budget import ErrorBudget
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.integrals.impedance import Near, impedance_blocks, near_pairs
from daskmom.kernels.sparse.operators import SparseOperators


@dataclass(frozen=True, eq=False)
class Formulation:
    """The electric field integral equation by Galerkin's method, plus `sparse` loss and loads.

    It holds in free space, or by images over the space's ground plane. `token` identifies all of it.
    """

    space: Space
    sparse: SparseOperators
    budget: ErrorBudget
    token: str

    def restricted(self, kept: np.ndarray) -> "Formulation":
        """That of the functions of a mask. Its matrices are those rows and columns of this one's."""
        sparse = self.sparse.restricted(kept)
        return Formulation(sparse.space, sparse, self.budget, f"{self.token}-{sparse.space.token}")

    @property
    def blocks(self) -> Callable[..., dict[str, np.ndarray]]:
        """The kernel (test, source, names, k, near) of the integral operators. It holds no geometry."""
        return partial(impedance_blocks, a=self.space.radius, tolerance=self.budget.quadrature)

    @property
    def near_pairs(self) -> Callable[..., Near]:
        """The kernel (test, source) of the part of a block that all frequencies share."""
        return partial(near_pairs, tolerance=self.budget.quadrature)
