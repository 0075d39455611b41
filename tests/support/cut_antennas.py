"""Small surfaces to cut, and the figures of any of their shapes by plain dense algebra."""

from functools import cache
from types import SimpleNamespace

import numpy as np
from antennas import X, Y, Z, frequency_at
from scipy.constants import physical_constants

import daskmom as dm

Z0 = physical_constants["characteristic impedance of vacuum"][0]
DIRECTION = {"theta": 1.0, "phi": 0.5}
PLATE = dm.shapes.plate(1, 0.5, cells=(4, 2), crossed=True)


def _plate():
    return PLATE, dm.Port(basis=20), {}


def _loaded():
    """With loss, a port of two edges and a complex reference, and a load of two edges."""
    load = dm.Load((0.25, 0, 0), X, resistance=0.5, inductance=2e-8)
    port = dm.Port((-0.25, 0, 0), X, voltage=2 - 1j, reference_impedance=20 + 5j)
    return PLATE, port, {"surface_impedance": 0.05 + 0.1j, "loads": load}


def _grounded():
    """A wall on the ground plane, with a fin that meets it at a junction."""
    wall = dm.shapes.plate(0.6, 0.4, cells=(3, 2)).moved((0.3, 0, 0)).rotated(Y, -np.pi / 2)
    fin = dm.shapes.plate(0.2, 0.4, cells=(1, 2)).moved((0.1, 0, 0.4))
    return wall.joined(fin), dm.Port((0, 0, 0), Z), {"ground": "z"}


CASES = {"plate": _plate, "loaded": _loaded, "grounded": _grounded}


class Antenna:
    """Its lazy operators, and the same as arrays. Its loads and surface are inductive."""

    def __init__(self, mesh, port, settings, ka=0.7):
        self.mesh, self.port, self.frequency = mesh, port, float(frequency_at(ka, mesh))
        self.frequency /= 2 if settings.get("ground") else 1
        self.ops = dm.operators(mesh, self.frequency, **DIRECTION, **settings)
        self.held = self.ops[["Z_total", "Z", "Xm", "Xe", "F"]].isel(frequency=0).compute()
        solution = dm.solve(self.ops, port)
        self.gap, self.size = (
            solution.port_gap.values[0] * solution.edge_length.values,
            self.ops.sizes["basis"],
        )
        self.sides = np.stack([self.ops.triangle_plus, self.ops.triangle_minus], axis=1)
        self.Z_total, self.Z, self.Xm, self.Xe = (
            self.held[name].values for name in ("Z_total", "Z", "Xm", "Xe")
        )
        self.F = self.held.F.squeeze().transpose("polarization", "basis").values

    def figures(self, kept):
        U, reference, added = self.port.voltage, self.port.reference_impedance, self.Z_total - self.Z
        I = np.zeros(self.size, complex)
        I[kept] = np.linalg.solve(self.Z_total[np.ix_(kept, kept)], U * self.gap[kept])
        R, loss, Xm, Xe = (
            np.vdot(I, A @ I).real for A in (self.Z.real, added.real, self.Xm + added.imag, self.Xe)
        )
        Z_in, omega = U / (self.gap @ I), 2 * np.pi * self.frequency
        reflection = (Z_in - np.conj(reference)) / (Z_in + reference)
        gains = 4 * np.pi * np.abs(self.F @ I) ** 2 / Z0 / (R + loss)
        return SimpleNamespace(
            **{"I": I, "Z_in": Z_in, "reflection": reflection, "match": abs(reflection), "gains": gains},
            **{"P_in": (R + loss) / 2, "P_rad": R / 2, "P_loss": loss / 2, "efficiency": R / (R + loss)},
            **{"W_m": Xm / (4 * omega), "W_e": Xe / (4 * omega), "Q": max(Xm, Xe) / (R + loss)},
            realized_gain=gains.sum() * (1 - abs(reflection) ** 2),
            count=kept.sum(),
            area=self.mesh.areas[np.setdiff1d(self.sides[kept], -1)].sum(),
        )

    def changes(self, kept, objective, free=True):
        """Of a function of the figures, on flipping each function."""
        present, changes = objective(self.figures(kept)), np.full(self.size, np.nan)
        for n in np.flatnonzero((self.gap == 0) & free):
            changes[n] = objective(self.figures(kept ^ (np.arange(self.size) == n))) - present
        return changes

    def random_shape(self, seed, free=True):
        return (np.random.default_rng(seed).random(self.size) < 0.75) | (self.gap != 0) | ~np.asarray(free)

    def region(self):
        """The triangles at one end, which lacks the port, and the functions that touch them."""
        x, _, z = self.mesh.nodes[self.mesh.triangles].mean(axis=1).T
        triangles = x + z > 0.2
        return triangles, np.append(triangles, False)[self.sides].any(axis=1)


@cache
def antenna(name):
    return Antenna(*CASES[name]())
