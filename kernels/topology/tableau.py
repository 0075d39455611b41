"""The system whose functions a shape keeps or removes, and its tableau for one shape."""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.jit.simd import WIDEST, aligned
from daskmom.kernels.linalg.inverse import symmetric_inverse
from daskmom.kernels.linalg.products import product
from daskmom.kernels.topology.program import IMAG, QUADRATIC, REAL, SIZE, Program, evaluate
from daskmom.kernels.topology.updates import Shape, copy_part, pivot, trials

# Products with a triangular result, or factor, go in panels of this width.
_PANEL = 128
# Up to so many pivots, or in a tableau of so few functions, rank-one updates are the faster.
_FEW, _CACHED = 12, 400


class System(NamedTuple):
    """Z I = V on n functions, with the forms of I that an objective reads."""

    Z: np.ndarray  # (n, n), symmetric
    linear: np.ndarray  # (b, n): V first
    quadratic: tuple[np.ndarray, ...]  # each (n, n), Hermitian
    removable: np.ndarray  # (n,) bool
    middles: np.ndarray  # (n, 3): where each function is
    sides: np.ndarray  # (n, 2): its triangles
    areas: np.ndarray  # (t,)
    fixed: np.ndarray  # (f, 2): the triangles of the functions that were eliminated
    frequency: float

    def shape(self, kept: np.ndarray, program: Program) -> Shape:
        """A fresh one, for kernels to change."""
        sides = np.vstack([self.sides[kept], self.fixed])
        cover = np.bincount(sides.ravel(), minlength=len(self.areas))
        sizes = np.array([len(sides), self.areas[cover > 0].sum(), self.frequency])
        inputs = np.zeros((4, max(len(sizes), len(self.linear), len(self.quadratic))))
        code, values = program.code, program.constants.copy()
        return Shape(
            kept.copy(), self.sides, self.areas, cover, sizes, code, values, inputs, len(self.linear)
        )

    def objective(self, kept: np.ndarray, I: np.ndarray, program: Program) -> float:
        """Of a shape whose currents for 1 V are known."""
        shape, linear = self.shape(kept, program), self.linear @ I
        quadratic = [np.vdot(I, product(A, I[:, None])).real for A in self.quadratic]
        for row, values in (
            (SIZE, shape.sizes),
            (QUADRATIC, quadratic),
            (REAL, linear.real),
            (IMAG, linear.imag),
        ):
            shape.inputs[row, : len(values)] = values
        return evaluate(shape.code, shape.values, shape.inputs)


class Tableau(NamedTuple):
    """The array that `updates` describes, for some functions of a system."""

    entries: np.ndarray
    work: np.ndarray
    functions: np.ndarray

    @classmethod
    def zeros(cls, matrices: int, functions: np.ndarray, border: int) -> "Tableau":
        size = len(functions) + border
        stride = -(-size // WIDEST) * WIDEST
        return cls(aligned(matrices, 2, size, stride), aligned(4, stride), functions)

    def part(self, places: np.ndarray) -> "Tableau":
        """That of some of its functions, by their places in rising order."""
        border = np.arange(len(self.functions), self.entries.shape[2])
        part = Tableau.zeros(len(self.entries), self.functions[places], len(border))
        copy_part(self.entries, np.concatenate([places, border]), part.entries)
        return part

    def pivot(self, places: np.ndarray) -> None:
        """Remove or restore the functions in these places."""
        if len(places) >= _FEW and len(self.functions) > _CACHED:
            self._pivot_together(places)
            return
        for place in places.tolist():
            pivot(self.entries, self.work, place)

    def trials(self, shape: Shape) -> tuple[np.ndarray, float]:
        """The objective with each function flipped, and as it is."""
        found = np.empty(len(self.functions) + 1)
        trials(self.entries, shape, self.functions, found)
        return found[:-1], float(found[-1])

    def _pivot_together(self, places: np.ndarray) -> None:
        """The steps of `pivot` with a block for its pivot: matrix products, and one pass through memory."""
        M, *forms = self.entries
        own = np.ix_(np.arange(len(places)), places)
        U = _taken_rows(M, places, 1)
        block, U[own] = U[own], -np.eye(len(places))
        C = np.linalg.inv(block) @ U
        _subtract(M, U, C)
        for G in forms:
            E = _taken_rows(G, places, -1)
            block, E[own] = E[own], 0
            E -= block / 2 @ C
            _subtract(G, np.vstack([C, E]).conj(), np.vstack([E, C]))


class Elimination:
    """Gauss-Jordan elimination of a shape's kept functions, which come first in `order`."""

    def __init__(self, system: System, kept: np.ndarray) -> None:
        self.system, self.count = system, int(kept.sum())
        self.order = order = np.argsort(~kept, kind="stable")
        own, rest = order[: self.count], order[self.count :]
        Y = symmetric_inverse(_part(system.Z, own, own))
        self._beside = np.vstack([_part(system.Z, rest, own), -system.linear[:, own]])
        # Each column is a dⱼ on the kept functions. That of a removed function is also 1 on itself.
        self._D = np.hstack([Y, -(Y @ self._beside.T)])

    @property
    def currents(self) -> np.ndarray:
        """For 1 V, with zeros on the removed functions."""
        I = np.zeros(len(self.order), complex)
        I[self.order[: self.count]] = self._D[:, len(self.order)]
        return I

    @property
    def error(self) -> float:
        """That of the currents, relative to them: the correction that their residual asks for."""
        I, own = self.currents, self.order[: self.count]
        residual = (self.system.linear[0] - self.system.Z @ I)[own]
        return float(np.linalg.norm(self._D[:, : self.count] @ residual) / np.linalg.norm(I))

    def tableau(self) -> Tableau:
        """Of all functions."""
        system, count, D, size = self.system, self.count, self._D, len(self.order)
        whole = Tableau.zeros(1 + len(system.quadratic), self.order, len(system.linear))
        _put(whole.entries[0], -D[:, :count])
        _put(
            whole.entries[0, :, count:],
            np.hstack([-D[:, count:].T, self._rest() + self._beside @ D[:, count:]]),
        )
        for entries, A in zip(whole.entries[1:], system.quadratic, strict=True):
            A = _part(A, self.order, self.order)
            AD = product(A[:, :count], D)
            AD[:, count:size] += A[:, count:]
            for top in range(0, D.shape[1], _PANEL):
                rows = slice(top, top + _PANEL)
                _put(entries[:, rows], D[:, rows].conj().T @ AD[:count, : rows.stop])
            _put(entries[:, count:size], AD[count:])
        return whole

    def diagonal(self) -> Tableau:
        """The diagonal and the border alone, which tell the objective after any one flip."""
        system, count, D, size = self.system, self.count, self._D, len(self.order)
        entries = np.zeros((1 + len(system.quadratic), 2, 1 + len(system.linear), D.shape[1]))
        rest = self._rest()
        pivots = rest.diagonal() + np.einsum("ji,ij->j", self._beside, D[:, count:])
        border = rest[size - count :] + self._beside[size - count :] @ D[:, count:]
        _put(entries[0], np.block([[-D.diagonal(), pivots], [-D[:, size:].T, border]]))
        for own, A in zip(entries[1:], system.quadratic, strict=True):
            A = _part(A, self.order, self.order)
            own[0, 0] = self._own_forms(A)
            row = product(A[:, :count], D[:, size, None])[:, 0].conj()
            _put(own[:, 1:], (row[:count] @ D + np.pad(row[count:], (count, len(system.linear))))[None])
        return Tableau(entries, np.empty((0, 0)), self.order)

    def _rest(self) -> np.ndarray:
        """The bordered Z without the kept functions."""
        rest, border = self.order[self.count :], len(self.system.linear)
        linear = -self.system.linear[:, rest]
        return np.block([[_part(self.system.Z, rest, rest), linear.T], [linear, np.zeros((border, border))]])

    def _own_forms(self, A: np.ndarray) -> np.ndarray:
        """dⱼᴴ A dⱼ for each j, from one triangle of A."""
        count, D = self.count, self._D
        forms = np.zeros(2 * D.shape[1])
        for top in range(0, count, _PANEL):
            rows = slice(top, min(top + _PANEL, count))
            panel = A[rows, : rows.stop].copy()
            panel[:, :top] *= 2
            forms += np.einsum("ij,ij->j", product(panel, D[: rows.stop]).view(float), D[rows].view(float))
        forms = forms[::2] + forms[1::2]
        mixed = np.einsum("ji,ij->j", A[count:, :count], D[:, count : len(A)])
        forms[count : len(A)] += (2 * mixed + A.diagonal()[count:]).real
        return forms


def _part(A: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Not a copy if that is all of it."""
    is_whole = np.array_equal(rows, np.arange(len(A))) and np.array_equal(columns, rows)
    return A if is_whole else A.take(rows, axis=0).take(columns, axis=1)


def _put(entries: np.ndarray, values: np.ndarray) -> None:
    """Add to the top left corner of a matrix whose real and imaginary parts lie apart."""
    rows, columns = values.shape
    entries[0, :rows, :columns] += values.real
    entries[1, :rows, :columns] += values.imag


def _taken_rows(entries: np.ndarray, places: np.ndarray, sign: int) -> np.ndarray:
    """Whole rows of a lower triangle, where zeros are left. `sign` is −1 if the matrix is Hermitian."""
    size = entries.shape[1]
    rows, columns = entries[:, places, :size], entries[:, :, places].transpose(0, 2, 1)
    entries[:, places], entries[:, :, places] = 0, 0
    return np.where(
        np.arange(size) <= places[:, None], rows[0] + 1j * rows[1], columns[0] + sign * 1j * columns[1]
    )


def _subtract(entries: np.ndarray, A: np.ndarray, B: np.ndarray) -> None:
    """Take AᵀB from a lower triangle."""
    right = np.vstack([B.real, B.imag])
    for part, left in zip(entries, (np.vstack([A.real, -A.imag]), np.vstack([A.imag, A.real])), strict=True):
        for top in range(0, len(part), _PANEL):
            stop = min(top + _PANEL, len(part))
            part[top:stop, :stop] -= left[:, top:stop].T @ right[:, :stop]
