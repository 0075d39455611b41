"""Ports with their reference impedance in series, from the solution with shorted ports.

A termination acts as a voltage in its gap, so the terminated currents are sums of the shorted ones. This is
the Woodbury identity, and it serves every method. It also leaves the ports' own admittance matrix at hand,
where subtracting 50 Ω again would take all digits from the resistance of a small antenna.
"""

from typing import NamedTuple, Self

import numpy as np

from daskmom.graph.solvers.drive import Drive


class Termination(NamedTuple):
    """What stands across each of P gaps and flows through it, under E excitations of amplitude 1."""

    is_port: np.ndarray  # (E,)
    voltages: np.ndarray  # (E, P)
    currents: np.ndarray  # (E, P)

    @classmethod
    def of(cls, drive: Drive, shorted: np.ndarray) -> Self:
        """From the currents (E, P) through the gaps while no port has an impedance in series."""
        is_port, Z = drive.is_port, drive.reference
        one, Y = np.eye(len(Z)), shorted[is_port].T
        currents = left_divide(one + Y * Z, shorted.T).T
        voltages = -Z * currents
        # The source's voltage less the drop would cancel where the antenna is nearly a short.
        voltages[is_port] = gap_voltages(Y, Z).T
        return cls(is_port, voltages, currents)

    def __call__(self, shorted: np.ndarray) -> np.ndarray:
        """Rows (E, n) of anything that is linear in the currents, from those of the shorted solution."""
        return shorted * ~self.is_port[:, None] + self.voltages @ shorted[self.is_port]

    def error(self, errors: np.ndarray, order: int) -> np.ndarray:
        """The absolute error of such rows, from that of the shorted ones.

        `order` is 1 for a bound, and 2 where the errors are independent.
        """
        of_ports = np.abs(self.voltages) ** order @ errors[self.is_port] ** order
        return (np.where(self.is_port, 0, errors) ** order + of_ports) ** (1 / order)


def gap_voltages(Y: np.ndarray, Z: np.ndarray) -> np.ndarray:
    """The voltages (port, driven port) across the gaps, for sources of 1 V behind the impedances Z."""
    one = np.eye(len(Z))
    return left_divide(one + Z[:, None] * Y, one)


def left_divide(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """A⁻¹B, or NaN if A is singular."""
    try:
        return np.linalg.solve(A, B)
    except np.linalg.LinAlgError:
        return np.full(B.shape, complex(np.nan, np.nan))
