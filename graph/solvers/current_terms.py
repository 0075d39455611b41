"""Powers, energies and operators at one frequency, as terms of the currents that are to be optimized."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.edits import MARGIN, REASON
from daskmom.graph.solvers.per_frequency import probes
from daskmom.graph.solvers.substructure import Substructure
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.far_field import far_field_rows, rule_degree
from daskmom.kernels.linalg.products import product
from daskmom.kernels.optimization.terms import Explicit, Gram, Term
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.radiator import Radiator, first_degree

# The keys of a task's inputs that are no operators. The second has Im Z_total, Xm and Xe as the dataset holds
# them, and the model's X and W, each times `probes`.
SUBSTRUCTURE, PROBED = "region", "probed reactances"

# With fewer unknowns, threads lose more time on the many tiny matrices than they save in the factorizations.
_THREADED = 4000


class Undefined(Exception):
    """A frequency has no result, and a warning has said why."""


class CurrentTerms:
    """The unknowns a are the coefficients I themselves or, with a region, those of I = T a."""

    def __init__(self, radiator: Radiator, inputs: Mapping[str, Any]) -> None:
        self.radiator, self.inputs, self.tolerance = radiator, inputs, radiator.budget.tolerance
        self._region: Substructure | None = inputs.get(SUBSTRUCTURE)
        self.T: np.ndarray | None = self._region.T if self._region else None
        self.error: float = self._region.error if self._region else 0.0
        self.size = len(radiator.space) if self.T is None else self.T.shape[1]

    def currents(self, a: np.ndarray) -> np.ndarray:
        """I for rows of unknowns."""
        return a if self.T is None else a @ self.T.T

    def rows(self, F: Any) -> np.ndarray:
        """For rows that multiply I, those that multiply a."""
        return F if self.T is None else product(F, self.T)

    def term(self, A: Any) -> Term:
        """Of a Hermitian matrix over the whole basis, dense or sparse."""
        return Explicit(A) if self.T is None else Explicit(A).on(self.T)

    def sparse(self, name: str) -> csr_array:
        """One of the model's sparse operators, over the whole basis."""
        return self.radiator.sparse.matrix(name, self.radiator.k)

    def reactance(self, name: str) -> Term:
        """Of X, Xm or Xe."""
        return Explicit(self._region.forms[name] if self._region else self.inputs[name])

    def radiated(self, *, superdirective: bool = False) -> Term:
        """IᴴRI. A `superdirective` current owes its far field to waves that the tolerance would leave out."""
        radiator = self.radiator
        lmax = first_degree(
            radiator.k * radiator.space.radius, self.tolerance * (1e-5 if superdirective else 1)
        )
        return Gram(self.rows(radiator.S(lmax)))

    @cached_property
    def loss(self) -> Term:
        """The same form of the resistance of surface and loads."""
        return self.term(self.radiator.loss)

    def intensity(self, theta: float, phi: float, components: np.ndarray) -> Term:
        """Twice the radiation intensity, summed over polarizations that are given as columns."""
        space, k = self.radiator.space, self.radiator.k
        degree = rule_degree(k * space.edge, self.radiator.budget.weak_waves)
        [F] = far_field_rows(space.functions, k, np.array([theta]), np.array([phi]), degree)
        return Gram(self.rows(components.T @ F / np.sqrt(Z0)))

    def energies(self, what: str) -> tuple[Term, Term]:
        """Of Xm and Xe with the energy in loads and surface. To save memory, it is added to the inputs."""
        self.check_energies(what)
        Xm, Xe = (
            Explicit(add_sparse(self.reactance(name).values, self.sparse(f"{name}_added")))
            if self.T is None
            else Explicit(self.reactance(name).values + self.term(self.sparse(f"{name}_added")).values)
            for name in ("Xm", "Xe")
        )
        return Xm, Xe

    def check_energies(self, what: str) -> None:
        """`what` is undefined if the dataset's reactance was changed, and its stored energies were not."""
        if PROBED not in self.inputs:
            return
        total, magnetic, electric, X, W = np.hsplit(self.inputs[PROBED], 5)
        held = total - self.sparse("Z_added").imag @ probes(len(X))
        # Row by row, since a load changes only a few.
        allowed = MARGIN * self.tolerance * np.linalg.norm(np.hstack([X, W]), axis=1)

        def differ(a: np.ndarray, b: np.ndarray) -> bool:
            return bool((np.linalg.norm(a - b, axis=1) > allowed).any())

        if differ(held, X) and (differ(held, magnetic - electric) or not differ(magnetic + electric, W)):
            warn_of_accuracy(f"{what} is NaN. {REASON}")
            raise Undefined


def with_terms(
    radiator: Radiator, function: Callable[..., Any], settings: tuple, keys: Sequence[str], *inputs: Any
) -> Any:
    """`function(terms, *settings)`, or None where that is undefined."""
    terms = CurrentTerms(radiator, dict(zip(keys, inputs, strict=True)))
    try:
        with blas_threads(False) if terms.size < _THREADED else nullcontext():
            return function(terms, *settings) if np.isfinite(terms.error) else None
    except Undefined:
        return None
