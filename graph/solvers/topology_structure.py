"""What a search and a sensitivity start from at one frequency: the equations of the free functions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse

from daskmom.graph.runtime.notices import InputError
from daskmom.graph.solvers.current_terms import SUBSTRUCTURE, CurrentTerms, Undefined
from daskmom.graph.solvers.per_frequency import probes
from daskmom.kernels.constants import C0
from daskmom.kernels.fields.far_field import plane_wave_rows, rule_degree
from daskmom.kernels.geometry.cluster import Cluster, areas_of, has_half
from daskmom.kernels.linalg.products import hermitian, product
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.radiator import Radiator
from daskmom.kernels.topology.program import Program
from daskmom.kernels.topology.tableau import System

ENERGIES = {"W": ("Xm_added", "Xe_added"), "Xm": ("Xm_added",), "Xe": ("Xe_added",)}


class Wave(NamedTuple):
    """A plane wave, with its components along ϑ̂ and φ̂."""

    theta: float
    phi: float
    components: np.ndarray


class Objective(NamedTuple):
    """A program, with the numbers of the linear forms and the labels of the quadratic ones that it reads."""

    program: Program
    linear: tuple[int, ...]
    quadratic: tuple[str, ...]


class Layout(NamedTuple):
    """What holds at all frequencies. Masks and the gap lie along the whole basis.

    `given` has the rows and matrices that are not lazy, and `lazy` the labels of the others, in the order in
    which the task gets them. Besides the user's own, those are the names of operators and of `CurrentTerms`.
    """

    gap: np.ndarray
    free: np.ndarray
    removable: np.ndarray
    rows: tuple[str, ...]
    quadratic: tuple[str, ...]
    given: Mapping[str, Any]
    lazy: tuple[str, ...]


class Structure(NamedTuple):
    """`whole` has all linear forms, and no quadratic one. T is None if all functions are free."""

    whole: System
    quadratic: dict[str, np.ndarray]
    free: np.ndarray
    T: np.ndarray | None
    k: float
    place: str

    def system(self, objective: Objective) -> System:
        """With just the forms that an objective reads."""
        quadratic = tuple(self.quadratic[label] for label in objective.quadratic)
        return self.whole._replace(linear=self.whole.linear[list(objective.linear)], quadratic=quadratic)

    def currents(self, I: np.ndarray) -> np.ndarray:
        """On the whole basis, from those of the free functions."""
        return I if self.T is None else self.T @ I


def structure_of(radiator: Radiator, layout: Layout, *arrays: Any) -> Structure:
    """With the other functions eliminated, so that Z is their Schur complement and a form is TᴴAT."""
    held = {**layout.given, **dict(zip(layout.lazy, arrays, strict=True))}
    T, of_region = held[SUBSTRUCTURE][:2] if SUBSTRUCTURE in held else (None, {})
    if T is not None and not np.isfinite(T).all():
        raise InputError(f"{radiator.place}, the currents that the region induces cannot be solved for.")
    forms = _Forms(radiator, held, T, of_region)
    Z, functions = forms.impedance(), radiator.space.functions
    rows = [layout.gap * functions.length, *(_row(radiator, held[label]) for label in layout.rows)]
    linear = np.array(rows, complex) if T is None else np.array(rows, complex) @ T
    quadratic = {label: forms.quadratic(label, Z) for label in layout.quadratic}
    try:
        CurrentTerms(radiator, held).check_energies("The stored energy of a shape")
    except Undefined:
        quadratic["Xm"] = quadratic["Xe"] = np.full(Z.shape, np.nan)
    sides, areas, middles = _geometry(functions)
    free = layout.free
    geometry = layout.removable[free], middles[free], sides[free], areas, sides[~free]
    whole = System(Z, linear, (), *geometry, radiator.k * C0 / (2 * np.pi))
    return Structure(whole, quadratic, free, T, radiator.k, radiator.place)


class _Forms(NamedTuple):
    """`of_region` are those that came with T. They lack what loads and surface add."""

    radiator: Radiator
    held: Mapping[str, Any]
    T: np.ndarray | None
    of_region: Mapping[str, np.ndarray]

    def impedance(self) -> np.ndarray:
        """From the rows of the free functions or else, after a compressed solve, from forms."""
        radiator, T = self.radiator, self.T
        if "Z_total" in self.held:
            Z = np.asarray(self.held["Z_total"] if T is None else self.held["Z_total"] @ T, complex)
        else:
            assert T is not None
            waves, added = product(radiator.S(), T), radiator.sparse.matrix("Z_added", radiator.k)
            Z = waves.conj().T @ waves + 1j * self.of_region["X"] + T.conj().T @ (added @ T)
        if "R" in self.held:
            columns = probes(len(Z))
            if not np.linalg.norm(Z @ columns - Z.T @ columns) <= 1e-9 * np.linalg.norm(Z @ columns):
                raise InputError("The updates of a shape need a Z_total that is finite and symmetric.")
        return Z if T is None else (Z + Z.T) / 2

    def quadratic(self, label: str, Z: np.ndarray) -> np.ndarray:
        sparse, k = self.radiator.sparse, self.radiator.k
        if label == "loss":
            # As in a solution, resistance that a user has added to Z is loss.
            return (
                Z.real - self._reduced(self.held["R"])
                if "R" in self.held
                else self._reduced(self.radiator.loss)
            )
        if label not in ENERGIES:
            A = self.held[label]
            return hermitian(self._reduced(sparse.matrix(A, k) if isinstance(A, str) else A))
        added = sum((sparse.matrix(name, k) for name in ENERGIES[label]), csr_array((len(sparse.space),) * 2))
        if label not in self.held:
            return self.of_region["Xm"] + self.of_region["Xe"] + self._reduced(added)
        A = self.held[label]
        return self._reduced(add_sparse(A.copy(), added) if added.nnz else A)

    def _reduced(self, A: Any) -> np.ndarray:
        if self.T is None:
            return A.toarray() if issparse(A) else A
        return self.T.conj().T @ product(A, self.T)


def _row(radiator: Radiator, row: Any) -> np.ndarray:
    if not isinstance(row, Wave):
        return row.ravel()
    space, k = radiator.space, radiator.k
    degree = rule_degree(k * space.edge, radiator.budget.quadrature)
    [rows] = plane_wave_rows(space.functions, k, np.array([row.theta]), np.array([row.phi]), degree)
    return row.components @ rows


def _geometry(functions: Cluster) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each function's triangles, their areas, and the middles of the edges. The ground is a last triangle."""
    corners, minus = functions.corners, functions.side[:, 1]
    areas = np.append(areas_of(corners), 0)
    middles = (corners[minus].sum(axis=1) - corners[minus, functions.free[:, 1]]) / 2
    return np.where(has_half(functions.side), functions.side, len(corners)), areas, middles
