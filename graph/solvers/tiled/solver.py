"""The tiled solve as one lazy task, which drives the jobs on tiles when it runs.

A fixed graph would not do. How many steps refinement takes, and whether it needs a second factorization,
is known only then, and so is the memory of the workers.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.tiled.crew import Crew, crew_of_this_task
from daskmom.graph.solvers.tiled.factor import TiledFactor
from daskmom.graph.solvers.tiled.matrix import TiledMatrix
from daskmom.graph.solvers.tiled.tile_store import TilesLost
from daskmom.kernels.linalg.refinement import Solved, refine, scale_of, single_pays, unsolved

RESIDUAL = 1e-10
_LARGEST_EDGE = 2048
# Arrays of one tile, or of all right-hand sides, that exist at once, and the share of memory they may fill.
_TILES_HELD, _COLUMNS_HELD, _SHARE = 6, 10, 0.25
_SETBACKS = 5


class Tiled(NamedTuple):
    """The fields of `Solved`, lazy and in one chunk each."""

    currents: da.Array
    residual: da.Array
    error: da.Array


def tiled_solve(Z: da.Array, V: da.Array | np.ndarray) -> Tiled:
    """Solve Z I = V for the columns of V. Warns, when computed, if the residual stays above 1e-10."""
    if Z.chunks[0] != Z.chunks[1]:
        Z = Z.rechunk((Z.chunks[0],) * 2)
    columns = da.asarray(V).rechunk(-1)
    n, m = columns.shape
    # Z is bound to the function, so that its blocks do not become dependencies that Dask would keep.
    packed = columns.map_blocks(
        partial(_drive, Z),
        name=f"tiled-solve-{tokenize(Z.name, columns.name)}",
        chunks=(n + 2, m),
        meta=np.empty((0, 0), complex),
    )
    return Tiled(packed[:n], packed[n].real, packed[n + 1].real)


def _drive(Z: da.Array, V: np.ndarray) -> np.ndarray:
    with crew_of_this_task() as crew, np.errstate(all="ignore"):
        solved = _Solver(Z, crew).solve(np.asarray(V, complex))
    if not (worst := solved.residual.max()) <= RESIDUAL:
        warn_of_accuracy(
            f"The tiled solve could not refine its residual to {RESIDUAL:g} and stopped at {worst:.1e}. "
            "The matrix is singular, or too ill-conditioned for double precision."
        )
    return np.vstack(solved)


class _Solver:
    def __init__(self, Z: da.Array, crew: Crew) -> None:
        members = crew.members.values()
        self._crew = crew
        self._entries = _SHARE * min(member.memory / member.threads for member in members) / 16
        fits = math.sqrt(self._entries / _TILES_HELD)
        enough_tiles = len(Z) / (4 * math.sqrt(sum(member.threads for member in members)))
        self._matrix = TiledMatrix(Z, int(min(_LARGEST_EDGE, fits, enough_tiles)), crew)
        self._factor: TiledFactor | None = None
        self._scale = scale_of(self._persevere(self._matrix.diagonal))

    def solve(self, V: np.ndarray) -> Solved:
        """Try single precision, then double. An LU is worth its cost only if Z is not symmetric."""
        if single_pays(*V.shape):
            solved, stable = self._attempt(V, np.complex64, symmetric=True)
            if stable:
                return solved
        symmetric = self._persevere(self._matrix.is_symmetric, self._scale)
        return self._attempt(V, np.complex128, symmetric)[0]

    def _attempt(self, V: np.ndarray, dtype: type, symmetric: bool) -> tuple[Solved, bool]:
        self._factor = factor = TiledFactor(self._matrix, self._scale, self._crew, dtype, symmetric)
        multiply = partial(self._persevere, self._matrix.multiply)
        substitute = partial(self._persevere, factor.substitute)
        width = max(1, int(self._entries / _COLUMNS_HELD / len(V)))
        batches = []
        try:
            for first in range(0, V.shape[1], width):
                batches.append(refine(multiply, substitute, self._scale, V[:, first : first + width]))
        except np.linalg.LinAlgError:
            return unsolved(V), False
        finally:
            factor.discard()
        fields = zip(*(solved for solved, _ in batches), strict=True)
        return Solved(*(np.concatenate(field, axis=-1) for field in fields)), all(ok for _, ok in batches)

    def _persevere(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """Repeat a step after the loss of a worker, unless losses keep it from getting any further."""
        furthest = setbacks = 0
        while setbacks < _SETBACKS:
            try:
                return step(*arguments)
            except TilesLost:
                finished = len(self._factor or ())
                furthest, setbacks = max(furthest, finished), 0 if finished > furthest else setbacks + 1
        raise RuntimeError(
            f"The tiled solve lost a worker {_SETBACKS} times without getting further. "
            "If the workers ran out of memory, give them more, or pass dm.operators a smaller chunk."
        )
