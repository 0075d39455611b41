"""Products with one operator at one frequency, for a caller outside any task."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from daskmom.graph.core.compat import active_client
from daskmom.graph.operators.compressed import SHARE, CompressedMatrix, Compression
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.runtime.nested import through
from daskmom.graph.runtime.tile_store import TileStores, persevering
from daskmom.kernels.compression.balance import plain_accuracy
from daskmom.kernels.compression.partition import Partition
from daskmom.kernels.geometry.cluster import divergence
from daskmom.kernels.integrals.parts import Green, stored_energies

# The real operators that each kernel gives, and with them the complex ones.
_OF_Z, _OF_ENERGY = ("R", "X"), ("Xm", "Xe", "W")
COMPRESSIBLE = ("Z", "Z_total", *_OF_Z, *_OF_ENERGY)


class CompressedProduct:
    """Called with columns. Its blocks stay on the cluster that was active at first, until it is dropped."""

    def __init__(self, formulation: Formulation, name: str, k: float, stored: Compression | None) -> None:
        space, self._name, self._client = formulation.space, name, active_client()
        self._green, self._divergence = (
            Green(k, space.radius, name in _OF_ENERGY),
            divergence(space.functions),
        )
        self._added = formulation.sparse.matrix("Z_added", k) if name == "Z_total" else None
        if stored is None or stored.green.energy != self._green.energy:
            partition = Partition(space)
            stored = Compression(
                partition, self._green, plain_accuracy(partition.leaves, formulation.budget.quadrature)
            )
        with through(self._client):
            self._matrix = CompressedMatrix(stored, stores := TileStores(SHARE))
        weakref.finalize(self, stores.close).atexit = False
        self._persevere(stores.begin, [])
        self._persevere(self._matrix.complete)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        is_real = self._name in _OF_Z + _OF_ENERGY
        if is_real and np.iscomplexobj(X):
            real, imag = np.hsplit(self(np.hstack([X.real, X.imag])), 2)
            return real + 1j * imag
        currents, green = np.ascontiguousarray(X, complex), self._green
        # In double precision, since iterative methods rely on a product that is linear.
        vector, scalar = self._persevere(
            self._matrix.multiply, currents, self._divergence @ currents, np.complex128
        )
        gradient = self._divergence.T @ scalar
        if green.energy:
            magnetic, electric = stored_energies(green.k, vector, gradient)
            return {"Xm": magnetic, "Xe": electric, "W": magnetic + electric}[self._name]
        product = green.magnetic * vector + green.electric * gradient
        if is_real:
            return product.real if self._name == "R" else product.imag
        return product if self._added is None else product + self._added @ currents

    def _persevere(self, step: Callable[..., Any], *arguments: Any) -> Any:
        with through(self._client):
            return persevering(partial(step, *arguments), self._matrix.resume)
