"""The Hermitian matrices from which a program's forms are combined: explicit, of low rank, or linear.

A term acts on the leading entries of a vector x that may be longer. Linear parts are made homogeneous by a
last entry of x that is 1.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from daskmom.kernels.linalg.products import hermitian, product
from daskmom.kernels.sparse.operators import add_sparse

# Rows at a time, so that no second whole matrix is needed.
_STRIP = 128


class Term(ABC):
    """A Hermitian matrix A, and with it the real number xᴴAx."""

    def __init__(self, values: Any) -> None:
        self.values = values

    @property
    def size(self) -> int:
        return self.values.shape[-1]

    @property
    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """Real."""

    @property
    def magnitude(self) -> np.ndarray:
        """The size of the entries of each row, to which their round-off is relative."""
        return np.abs(self.diagonal)

    @abstractmethod
    def times(self, X: np.ndarray) -> np.ndarray:
        """A X, for as many rows as the term has."""

    def form(self, x: np.ndarray) -> float:
        """xᴴAx."""
        return float(np.vdot(x, self.times(x[:, None])).real)

    @abstractmethod
    def add_to(self, M: np.ndarray, factor: float) -> None:
        """Add a multiple to the upper triangle of M, and perhaps to more of it."""

    @abstractmethod
    def on(self, T: Any) -> "Term":
        """The term of y for which x = T y. T is dense or sparse."""

    @abstractmethod
    def leading(self, size: int) -> "Term":
        """The term of the first entries of x, where the others are zero."""


class Explicit(Term):
    """`values` are the matrix, dense or sparse."""

    @cached_property
    def diagonal(self) -> np.ndarray:
        return self.values.diagonal().real

    @cached_property
    def magnitude(self) -> np.ndarray:
        if (self.diagonal > 0).all() or (self.diagonal < 0).all():
            return np.abs(self.diagonal)
        if issparse(self.values):
            return abs(self.values).max(axis=1).toarray().ravel()
        return np.concatenate([np.abs(self.values[rows]).max(axis=1) for rows in _strips(self.size)])

    def times(self, X: np.ndarray) -> np.ndarray:
        return product(self.values, X)

    def add_to(self, M: np.ndarray, factor: float) -> None:
        if issparse(self.values):
            add_sparse(M, factor * self.values)
            return
        for rows in _strips(self.size):
            M[rows, rows.start : self.size] += factor * self.values[rows, rows.start :]

    def on(self, T: Any) -> Term:
        T = T[: self.size]
        return Explicit(hermitian(T.conj().T @ product(self.values, T)))

    def leading(self, size: int) -> Term:
        return self if self.size <= size else Explicit(self.values[:size, :size])


class Gram(Term):
    """FᴴF, where `values` are the few rows F. Its form ‖F x‖² keeps its digits where xᴴAx would cancel."""

    @cached_property
    def diagonal(self) -> np.ndarray:
        return (np.abs(self.values) ** 2).sum(axis=0)

    def times(self, X: np.ndarray) -> np.ndarray:
        return product(self.values.conj().T, product(self.values, X))

    def add_to(self, M: np.ndarray, factor: float) -> None:
        F = self.values
        for rows in _strips(self.size):
            M[rows, rows.start : self.size] += (factor * F[:, rows].conj().T) @ F[:, rows.start :]

    def on(self, T: Any) -> Term:
        return Gram(product(self.values, T[: self.size]))

    def leading(self, size: int) -> Term:
        return Gram(self.values[:, :size])


class Linear(Term):
    """Re xᴴv, where `values` are v. Its last entry goes with the last of x, so it is a constant."""

    @property
    def diagonal(self) -> np.ndarray:
        return np.append(np.zeros(self.size - 1), self.values[-1].real)

    def times(self, X: np.ndarray) -> np.ndarray:
        found = np.outer(self.values, X[-1]) / 2
        found[-1] += self.values.conj() @ X / 2
        return found

    def add_to(self, M: np.ndarray, factor: float) -> None:
        M[:-1, -1] += factor / 2 * self.values[:-1]
        M[-1, -1] += factor * self.values[-1].real

    def on(self, T: Any) -> Term:
        return Linear(T.conj().T @ self.values)

    def leading(self, size: int) -> Term:
        return Explicit(csr_array((size, size)))


def _strips(size: int) -> list[slice]:
    return [slice(start, min(start + _STRIP, size)) for start in range(0, size, _STRIP)]
