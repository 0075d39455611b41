"""dm.linear_operator: an operator for SciPy's iterative methods."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from daskmom.assembly.access import is_unchanged, normalized, operator, sparse_operator
from daskmom.assembly.catalogue import OPERATORS
from daskmom.assembly.compressed import stored_compression
from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.products import COMPRESSIBLE, CompressedProduct
from daskmom.graph.operators.sparse import DTYPES as SPARSE
from daskmom.graph.runtime.compat import machine_memory
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.kernels.constants import wavenumber
from daskmom.kernels.spectral.radiator import Radiator
from daskmom.model.model import model_of

# Below this ka, R is too small a part of Z to be taken from it, and has few spherical waves.
_FEW_WAVES = 4.0
_SQUARE = ("frequency", "test", "basis"), ("test", "basis")


def linear_operator(operators: xr.Dataset, name: str = "Z") -> LinearOperator:
    """A square operator at one frequency, for iterative methods such as `scipy.sparse.linalg.gmres`.

    Z, Z_total, R, X, W, Xm and Xe are compressed to the dataset's tolerance, so that neither making them nor
    a product takes N² work. That happens in this call. The blocks stay on the active cluster, or else in this
    process, until the result is dropped, and go to disk beyond the memory budget.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`, with one frequency. A compressed store's blocks are used.
    name
        A variable along (test, basis). The default is "Z". Local operators are sparse. Any other variable,
        and one that you have changed, is dense: in memory if it fits, and else computed for each product.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of the shape (N, N), in the variable's unit. It has products with vectors and with blocks of columns,
        which are faster, and a transpose and an adjoint.

    Raises
    ------
    InputError
        If the dataset has several frequencies, or the variable is not square.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> I = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0))).I.values.ravel()
    >>> V = dm.linear_operator(ops, "Z") @ I
    >>> round(float(abs(V).max()), 4)  # 1 V times the length of the gap
    0.02
    """
    operators = normalized(operators)
    square = [each for each, entry in OPERATORS.items() if entry.dims in _SQUARE]
    if not isinstance(name, str) or name not in square:
        raise InputError(f"{name!r} is not an operator along (test, basis). {suggestion(str(name), square)}")
    if (count := operators.sizes["frequency"]) > 1 and "frequency" in OPERATORS[name].dims:
        raise InputError(
            f"A linear operator has one frequency, but the dataset has {count:,}. Select one, as in "
            "ops.sel(frequency=f) or ops.isel(frequency=0)."
        )
    of, k = model_of(operators).formulation, wavenumber(operators.frequency.values)[0].item()
    # A stored matrix that nobody has changed is the model's own.
    is_model = is_unchanged(operators, name)
    if is_model and name in SPARSE:
        return aslinearoperator(sparse_operator(operators.isel(frequency=[0]), name))
    if is_model and name == "R" and k * of.space.radius < _FEW_WAVES:
        S = aslinearoperator(Radiator(of.space, of.sparse, of.budget, k, of.sparse.matrix("R_ohm", k)).S())
        return S.T @ S
    size = len(of.space)
    if is_model and name in COMPRESSIBLE:
        product = CompressedProduct(of, name, k, stored_compression(operators, k))
        return _from_products(size, complex if name.startswith("Z") else float, product, product)
    matrix = operator(operators, name)
    matrix = matrix[0] if "frequency" in matrix.dims else matrix
    if 2 * matrix.nbytes < MemoryBudget(machine_memory()).shared:
        return aslinearoperator(matrix.values)
    return _from_products(size, matrix.dtype, partial(_times, matrix.data), partial(_times, matrix.data.T))


def _times(matrix: da.Array, X: np.ndarray) -> np.ndarray:
    return (matrix @ da.from_array(X, (matrix.chunks[1], -1))).compute()


def _from_products(
    size: int, dtype: type | np.dtype, plain: Callable[..., np.ndarray], transposed: Callable[..., np.ndarray]
) -> LinearOperator:
    def forward(X: np.ndarray) -> np.ndarray:
        return plain(np.asarray(X).reshape(size, -1))

    def adjoint(X: np.ndarray) -> np.ndarray:
        return transposed(np.asarray(X).reshape(size, -1).conj()).conj()

    return LinearOperator((size, size), forward, adjoint, forward, dtype, adjoint)
