"""A quadratically constrained quadratic program, and the forms in which its dual is solved."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from daskmom.kernels.optimization.terms import Explicit, Linear, Term

EPS = float(np.finfo(float).eps)
# Of equations with rows of unit length, those that add less than this follow from the others.
_DEPENDENT = 1e-12

# A sum of terms, "==" or "<=", and a limit.
Constraint = tuple[dict[Term, float], str, float]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize xᴴA₀x, where xᴴAᵢx equals `limits[i − 1]`, or is at most that if `is_inequality`.

    Aᵢ is the sum over j of `coefficients[i, j]` times `terms[j]`. x has `size` entries. If the program
    `is_affine`, the last of them is 1, which its last constraint says.
    """

    terms: list[Term]
    coefficients: np.ndarray
    limits: np.ndarray
    is_inequality: np.ndarray
    size: int
    is_affine: bool = False

    @classmethod
    def of(cls, size: int, objective: dict[Term, float], *constraints: Constraint) -> Self:
        """From sums of terms."""
        forms = [objective, *(form for form, _, _ in constraints)]
        terms = list(dict.fromkeys(term for form in forms for term in form))
        coefficients = np.array([[form.get(term, 0.0) for term in terms] for form in forms], float)
        limits = np.array([limit for _, _, limit in constraints], float)
        return cls(
            terms, coefficients, limits, np.array([each[1] == "<=" for each in constraints], bool), size
        )

    @cached_property
    def dtype(self) -> type:
        return complex if any(np.iscomplexobj(term.values) for term in self.terms) else float

    @property
    def unknowns(self) -> int:
        """The entries of x that may vary."""
        return self.size - self.is_affine

    def times(self, factors: np.ndarray, X: np.ndarray) -> np.ndarray:
        """The product of X with the sum of the terms times these factors."""
        total = np.zeros(X.shape, np.result_type(X, self.dtype))
        for term, factor in zip(self.terms, factors, strict=True):
            if factor:
                total[: term.size] += factor * term.times(X[: term.size])
        return total

    def images(self, X: np.ndarray) -> np.ndarray:
        """Aᵢ X for each i."""
        found = np.zeros((len(self.terms), *X.shape), np.result_type(X, self.dtype))
        for image, term in zip(found, self.terms, strict=True):
            image[: term.size] = term.times(X[: term.size])
        return np.tensordot(self.coefficients, found, 1)

    @cached_property
    def magnitudes(self) -> np.ndarray:
        """The size of the entries in each row of each Aᵢ."""
        rows = [np.pad(term.magnitude, (0, self.size - term.size)) for term in self.terms]
        return np.abs(self.coefficients) @ np.reshape(rows, (-1, self.size))

    @cached_property
    def metric(self) -> np.ndarray:
        """The diagonal of a matrix D that is about as large as each normalized form, row by row."""
        own = self._own_metric
        return np.append(own, self.typical_size**2) if self.is_affine else own

    @cached_property
    def norms(self) -> np.ndarray:
        """Of each Aᵢ against the `metric`."""
        quadratic, linear, _ = self._parts
        norms = np.maximum(quadratic, linear / self.typical_size)
        if self.is_affine:
            norms[-1] = self.typical_size**-2
        return np.where(norms > 0, norms, 1.0)

    @cached_property
    def typical_size(self) -> float:
        """√(xᴴDx) of an x for which the parts of a form are alike in size."""
        return float(np.exp(np.median(np.log(self._sizes))))

    @property
    def least_size(self) -> float:
        return float(self._sizes.min())

    @cached_property
    def _sizes(self) -> np.ndarray:
        quadratic, linear, constant = (part[: len(part) - self.is_affine] for part in self._parts)
        with np.errstate(all="ignore"):
            sizes = np.where(
                quadratic > 0,
                np.maximum(np.sqrt(constant / quadratic), linear / quadratic),
                constant / linear,
            )
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        return sizes if len(sizes) else np.ones(1)

    @cached_property
    def _own_metric(self) -> np.ndarray:
        rows = self.magnitudes[:, : self.unknowns]
        largest = rows.max(axis=1, keepdims=True, initial=0)
        metric = (rows / np.where(largest > 0, largest, 1)).max(axis=0)
        # A row that some symmetry has emptied is no sign of a small function.
        return np.maximum(metric, 1e-8) if metric.any() else np.ones(self.unknowns)

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sizes of the quadratic, linear and constant part of each form."""
        quadratic = (self.magnitudes[:, : self.unknowns] / self._own_metric).max(axis=1, initial=0)
        constant = np.append(0, self.limits)
        if not self.is_affine:
            return quadratic, np.zeros_like(quadratic), np.abs(constant)
        last = self.images(np.eye(self.size, 1, 1 - self.size))[..., 0]
        linear = np.linalg.norm(last[:, :-1] / np.sqrt(self._own_metric), axis=1)
        return quadratic, linear, np.abs(constant - last[:, -1].real)

    def with_term(self, term: Term, row: int, factor: float = 1.0) -> Self:
        """With a term added to one form."""
        column = np.zeros((len(self.coefficients), 1))
        column[row] = factor
        return replace(self, terms=[*self.terms, term], coefficients=np.hstack([self.coefficients, column]))

    def with_equality(self, term: Term) -> Self:
        """With a last constraint, that this term is 1."""
        return replace(
            self,
            coefficients=np.pad(self.coefficients, [(0, 1), (0, 0)]),
            limits=np.append(self.limits, 1.0),
            is_inequality=np.append(self.is_inequality, False),
        ).with_term(term, -1)

    def norm_term(self) -> Term:
        """xᴴDx of the entries that may vary."""
        return Explicit(diags_array(self._own_metric).tocsr())

    def quadratic_part(self) -> "Program":
        """Without linear parts, and with limits of zero."""
        count, terms = len(self.limits) - self.is_affine, [term.leading(self.unknowns) for term in self.terms]
        return Program(
            terms, self.coefficients[: count + 1], np.zeros(count), self.is_inequality[:count], self.unknowns
        )

    def affine(self, T: Any = None) -> Self:
        """With a last entry of x that is 1. With T, it is the program of y for which x = T y."""
        terms, size = (
            (self.terms, self.size + 1) if T is None else ([term.on(T) for term in self.terms], T.shape[1])
        )
        one = Linear(np.eye(1, size, size - 1)[0])
        return replace(self, terms=terms, size=size, is_affine=True).with_equality(one)


def solutions_of(A: np.ndarray, b: np.ndarray) -> csr_array | None:
    """A sparse T such that the solutions of A x = b are (x, 1) = T (y, 1). None if there are none."""
    lengths = np.linalg.norm(A, axis=1)
    if b[lengths == 0].any():
        return None
    A, b, size = (
        (A / np.where(lengths > 0, lengths, 1)[:, None]),
        b / np.where(lengths > 0, lengths, 1),
        A.shape[1],
    )
    Q, R, order = qr(A, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(R.diagonal()) > _DEPENDENT * np.abs(R[0, 0]))
    along = Q[:, :rank].conj().T @ b
    if np.linalg.norm(b - Q[:, :rank] @ along) > 1e3 * _DEPENDENT * np.linalg.norm(b):
        return None
    dependent = solve_triangular(R[:rank, :rank], np.column_stack([-R[:rank, rank:], along]))
    T = vstack([csr_array(dependent), eye_array(size - rank + 1)], format="csr")
    return T[np.argsort(np.append(order, size))]
