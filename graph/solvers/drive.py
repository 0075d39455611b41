"""The right-hand sides of a solve: ports, plane waves and spherical waves."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from daskmom.graph.operators.formulation import Formulation
from daskmom.kernels.fields.far_field import plane_wave_parts, plane_wave_rows, rule_degree, small_clusters
from daskmom.kernels.fields.spherical import wave_rows, wave_rule_degree

# Below this ka, the round-off of a wave's field would show in the loop currents.
_TINY = 1e-2


@dataclass(frozen=True, eq=False)
class Drive:
    """E excitations of N basis functions, P of them ports. Stores know a solution by these fields."""

    names: tuple[str, ...]
    is_port: np.ndarray  # (E,)
    gaps: np.ndarray  # (P, N): signs, or shares of the voltage where a port lies between two runs of edges
    voltage: np.ndarray  # (P,)
    reference: np.ndarray  # (P,): real unless one of them is not
    angles: np.ndarray  # (E − P, 2): theta, phi
    components: np.ndarray  # (E − P, 2): along ϑ̂ and φ̂

    @classmethod
    def of_waves(cls, unknowns: int, count: int, *fields: Any) -> Self:
        """`count` waves and no port. `fields` are those that follow the ports'."""
        no_ports = np.empty((0, unknowns), np.int8), np.empty(0, complex), np.empty(0)
        return cls(("wave",) * count, np.zeros(count, bool), *no_ports, *fields)

    def vectors(self, formulation: Formulation, k: float) -> np.ndarray:
        """The right-hand sides V, one column for each excitation, with 1 V at a port.

        A real V keeps the round-off of a small antenna's reactance out of its tiny resistance.
        """
        space = formulation.space
        V = np.empty((len(space), len(self.names)), complex)
        degree = rule_degree(k * space.edge, formulation.budget.quadrature)
        # Waves from one direction share its rows. As complex numbers, pairs of angles sort quickly.
        directions, which = np.unique(self.angles @ [1, 1j], return_inverse=True)
        for span, cluster in small_clusters(space, 2 * len(self.names)):
            V[span, self.is_port] = self.gaps.T[span] * cluster.length[:, None]
            if len(directions):
                rows = plane_wave_rows(cluster, k, directions.real, directions.imag, degree)
                V[span, ~self.is_port] = np.einsum("wp,wpn->nw", self.components, rows[which])
        return V

    def parts(self, formulation: Formulation, k: float) -> tuple[np.ndarray, np.ndarray | None]:
        """`vectors` as the rest and the potential of V = rest + Dᵀ potential. None stands for zero."""
        space = formulation.space
        if k * space.radius > _TINY or not len(self.angles):
            return self.vectors(formulation, k), None
        V = np.empty((len(space), len(self.names)), complex)
        V[:, self.is_port] = self.gaps.T * space.functions.length[:, None]
        potential = np.zeros((len(space.functions.corners), len(self.names)), complex)
        for n, *wave in zip(np.flatnonzero(~self.is_port), self.angles, self.components, strict=True):
            V[:, n], potential[:, n] = plane_wave_parts(space.functions, k, space.centre, *wave)
        return V, potential

    @property
    def amplitudes(self) -> np.ndarray:
        """What each column of `vectors` must be multiplied by."""
        return spread(self.voltage, self.is_port, 1)

    @property
    def idle(self) -> np.ndarray:
        """Whether each port is not the driven one, over (E, P)."""
        return spread(~np.eye(len(self.voltage), dtype=bool), self.is_port, True)


@dataclass(frozen=True, eq=False)
class SphericalDrive(Drive):
    """The regular waves of the degrees `first` to `last`, out of an expansion up to `lmax`."""

    origin: tuple[float, ...]
    first: int
    last: int
    lmax: int
    extent: float

    def vectors(self, formulation: Formulation, k: float) -> np.ndarray:
        space, origin = formulation.space, np.array(self.origin)
        degree = wave_rule_degree(k, space.edge, self.extent, self.lmax, formulation.budget.quadrature)
        return wave_rows(space.functions, k, origin, self.first, self.last, degree).T.astype(complex)


def spread(values: np.ndarray, where: np.ndarray, otherwise: complex) -> np.ndarray:
    """A row for every entry of a mask, from the rows of those that are true."""
    rows = np.full((len(where), *values.shape[1:]), otherwise, values.dtype)
    rows[where] = values
    return rows
