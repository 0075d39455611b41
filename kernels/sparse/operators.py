"""The sparse operators: overlap, adjacency, surface impedance and lumped loads."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array

from daskmom.kernels.constants import C0, Z0
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.sparse.closed_forms import corner_overlaps
from daskmom.kernels.sparse.skin_effect import slab_impedance


class Sheet(NamedTuple):
    """Each triangle's surface impedance: resistance + j reactance + that of its metal.

    Metal with a thickness has the `slab_impedance`, and other metal the resistance √(ω μ₀ resistivity/2).
    """

    surface_resistance: np.ndarray  # Ω
    surface_reactance: np.ndarray  # Ω
    resistivity: np.ndarray  # Ω·m
    thickness: np.ndarray  # m, or 0 where none was given

    @property
    def reactive(self) -> bool:
        """Whether the impedance has an imaginary part anywhere."""
        return bool(self.surface_reactance.any() or self.thickness.any())


class Lump(NamedTuple):
    """A series RLC element in a gap. A capacitance of None is a short."""

    basis: tuple[int, ...]
    signs: tuple[float, ...]
    resistance: float
    inductance: float
    capacitance: float | None

    def impedance(self, k: float) -> complex:
        """In Ω."""
        elastance = 1 / self.capacitance if self.capacitance else 0.0
        return complex(self.resistance, k * C0 * self.inductance - elastance / (k * C0))


def _power(exponent: float) -> Callable[[float], float]:
    return lambda k: k**exponent


def _of_slab(part: str, resistivity: float, thickness: float, k: float) -> float:
    return getattr(slab_impedance(resistivity, thickness, float(k)), part)


class _Term(NamedTuple):
    """factor · law(k) · matrix, where the matrix is real and exactly symmetric, and the law is real."""

    matrix: csr_array
    factor: complex = 1.0
    law: Callable[[float], float] = _power(0)


class SparseOperators:
    """Sums of fixed sparse matrices, each built on first use in O(N), with factors that follow frequency.

    Besides the variables of the dataset, the names are `Z_added` = Z_total − Z, and `Xm_added` and
    `Xe_added`, what loads and surface add to the stored energy matrices. An inductive surface stores magnetic
    energy, and a capacitive one electric. By Poynting's theorem, the reactance of a metal is that of
    the magnetic energy inside it.
    """

    def __init__(self, space: Space, sheet: Sheet | None, loads: Sequence[Lump]) -> None:
        self.space, self.sheet, self.loads = space, sheet, loads
        self._built: dict[str, list[_Term]] = {}

    def terms(self, name: str, k: float) -> list[tuple[csr_array, complex]]:
        """Matrices and their coefficients. The matrices and their order are the same at every k."""
        return [(term.matrix, term.factor * term.law(k)) for term in self._terms(name)]

    def matrix(self, name: str, k: float) -> csr_array:
        """One operator at one wavenumber."""
        size = len(self.space)
        total = csr_array((size, size), dtype=complex if name in ("Z_L", "Z_added") else float)
        return sum((matrix * coefficient for matrix, coefficient in self.terms(name, k)), total)

    def form(self, name: str, k: float, I: np.ndarray) -> np.ndarray:
        """IᴴLI for each row of I, where L is the real part of the operator."""
        form = np.zeros(len(I))
        for matrix, coefficient in self.terms(name, k):
            if coefficient.real:
                form += coefficient.real * (I.conj() * (matrix @ I.T).T).real.sum(axis=1)
        return form

    def gaps(self) -> csr_array:
        """A column g for each load, such that g·I is the current through its gap."""
        functions = np.concatenate([load.basis for load in self.loads])
        owners = np.repeat(np.arange(len(self.loads)), [len(load.basis) for load in self.loads])
        g = np.concatenate([load.signs for load in self.loads]) * self.space.functions.length[functions]
        return csr_array((g, (functions, owners)), shape=(len(self.space), len(self.loads)))

    def losses(self, k: float, I: np.ndarray) -> np.ndarray:
        """Re(conj(I) L Iᵀ) for rows of I, where L is the resistance of the surface and the loads."""
        losses = (I.conj() @ (self.matrix("R_ohm", k) @ I.T)).real
        if self.loads:
            through = I @ self.gaps()
            losses += (through.conj() * [load.resistance for load in self.loads] @ through.T).real
        return losses

    def lossless(self, k: float) -> "SparseOperators":
        """Those that have the same reactance at this wavenumber, and no resistance."""
        sheet, loads = self.sheet, [load._replace(resistance=0.0) for load in self.loads]
        if sheet is not None:
            reactance, none = sheet.surface_reactance.copy(), np.zeros(len(sheet.thickness))
            for pair, where in self._slabs():
                reactance[where] += slab_impedance(*pair, float(k)).imag
            sheet = Sheet(none, reactance, none, none)
        return SparseOperators(self.space, sheet, loads)

    def restricted(self, kept: np.ndarray) -> "SparseOperators":
        """Those of the functions of a mask. A load keeps what is left of its gap."""
        number, loads = np.cumsum(kept) - 1, []
        for load in self.loads:
            basis, signs = np.array(load.basis), np.array(load.signs)
            if (left := kept[basis]).any():
                own = tuple(number[basis[left]].tolist()), tuple(signs[left].tolist())
                loads.append(load._replace(basis=own[0], signs=own[1]))
        return SparseOperators(self.space.restricted(kept), self.sheet, loads)

    def surface(self, k: float) -> csr_array:
        """Z_added without the loads."""
        return self.matrix("R_ohm", k) + 1j * self.matrix("X_surface", k)

    def _terms(self, name: str) -> list[_Term]:
        if name not in self._built:
            self._built[name] = [term for term in self._build(name) if term.matrix.nnz]
        return self._built[name]

    def _build(self, name: str) -> list[_Term]:
        match name, self.sheet:
            case "Psi", _:
                return [_Term(self._overlap(np.ones(len(self.space.functions.corners))))]
            case "A", _:
                halves = self.space.halves()
                on_triangle = csr_array((np.ones(halves.nnz), halves.indices // 3, halves.indptr))
                return [_Term((on_triangle @ on_triangle.T).sign().sorted_indices())]
            case "R_ohm", Sheet(resistance, _, resistivity, thickness):
                one_face = self._overlap(np.sqrt(Z0 * resistivity / 2) * (thickness == 0))
                skin = _Term(one_face, law=_power(0.5))
                return [_Term(self._overlap(resistance)), skin, *self._of_slabs("real")]
            case "X_surface", Sheet(_, reactance, _, _):
                return [_Term(self._overlap(reactance)), *self._of_slabs("imag")]
            case "R_ohm" | "X_surface", None:
                return []
            case "Xm_L", _:
                return [_Term(self._lumped([load.inductance for load in self.loads]), C0, _power(1))]
            case "Xe_L", _:
                elastances = [1 / load.capacitance if load.capacitance else 0.0 for load in self.loads]
                return [_Term(self._lumped(elastances), 1 / C0, _power(-1))]
            case "Z_L", _:
                resistive = _Term(self._lumped([load.resistance for load in self.loads]))
                return [resistive, *self._times(1j, "Xm_L"), *self._times(-1j, "Xe_L")]
            case "Xm_added", _:
                return [*self._terms("Xm_L"), *self._reactive_surface(1), *self._of_slabs("imag")]
            case "Xe_added", _:
                return [*self._terms("Xe_L"), *self._reactive_surface(-1)]
            case "Z_added", _:
                return [*self._terms("R_ohm"), *self._times(1j, "X_surface"), *self._terms("Z_L")]
        raise KeyError(name)

    def _reactive_surface(self, sign: int) -> list[_Term]:
        """|X_surface| on the triangles whose reactance has this sign."""
        if self.sheet is None:
            return []
        return [_Term(self._overlap((sign * self.sheet.surface_reactance).clip(min=0)))]

    def _of_slabs(self, part: str) -> list[_Term]:
        """A part of the `slab_impedance`, with a term for each metal and thickness."""
        return [
            _Term(self._overlap(1.0 * where), law=partial(_of_slab, part, *pair))
            for pair, where in self._slabs()
        ]

    def _slabs(self) -> list[tuple[tuple[float, float], np.ndarray]]:
        """Each resistivity and thickness, with the triangles that have it."""
        if self.sheet is None or not self.sheet.thickness.any():
            return []
        # As complex numbers the pairs sort many times faster than as rows.
        pairs = self.sheet.resistivity + 1j * self.sheet.thickness
        found = np.unique(pairs[self.sheet.thickness > 0]).tolist()
        return [((pair.real, pair.imag), pairs == pair) for pair in found]

    def _times(self, factor: complex, name: str) -> list[_Term]:
        return [term._replace(factor=factor * term.factor) for term in self._terms(name)]

    def _overlap(self, weight: np.ndarray) -> csr_array:
        """∫ weight ψₘ·ψₙ dS, for one weight per triangle."""
        halves, count = self.space.halves(), len(weight)
        blocks = corner_overlaps(self.space.functions.corners) * weight[:, None, None]
        return _symmetric_product(halves, bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr())

    def _lumped(self, values: Sequence[float]) -> csr_array:
        """Σ value · g gᵀ over the loads. A gap's current is g·I, so this acts on the gap as a whole."""
        size, count = len(self.space), len(values)
        if not any(values):
            return csr_array((size, size))
        diagonal = csr_array((values, np.arange(count), np.arange(count + 1)))
        return _symmetric_product(self.gaps(), diagonal)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_built": {}}


def _symmetric_product(outer: csr_array, inner: csr_array) -> csr_array:
    product = outer @ inner @ outer.T
    return ((product + product.T) / 2).tocsr().sorted_indices()


def add_sparse(dense: np.ndarray, sparse: csr_array) -> np.ndarray:
    """Add to a dense matrix in place, and return it."""
    entries = sparse.tocoo()
    dense[..., entries.row, entries.col] += entries.data
    return dense
