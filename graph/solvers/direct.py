"""One factorization for each frequency, in memory or in tiles. Each function gives an array of states."""

from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Step, lazy_array
from daskmom.graph.operators.currents import unfused
from daskmom.graph.operators.pairs import Pair, mirrored, pair_list
from daskmom.graph.runtime.memory import matrices, room_for
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.problem import Blocks, Job, Problem, State, joined
from daskmom.graph.solvers.tiled import tiled_solve
from daskmom.kernels.linalg.dense import solve_dense

# Z, Z_total and its factor.
HELD = 3
_ROUND_OFF = 1e-9
_STATES = np.empty(0, object)


def one_task_each(job: Job) -> da.Array:
    """Each task assembles its own Z, so that no matrix ever travels or waits."""
    block = partial(_frequency_step, job, pair_list(job.geometry))
    return lazy_array(job.name("solve"), ((1,) * len(job.k),), object, block)


def from_blocks(job: Job, matrix: da.Array, *, is_total: bool) -> da.Array:
    """Solve with a lazy array of Z or Z_total, whose blocks are tasks of their own."""
    k = da.from_array(job.k, chunks=1, name=job.name("k"))
    states = da.blockwise(
        *(_from_blocks, "f", _problem(job), "p", matrix, "fmn", k, "f"),
        is_total=is_total,
        align_arrays=False,
        lone=len(job.k) == 1,
        name=job.name("solve", matrix.name, is_total),
        meta=_STATES,
    )
    return unfused(states)


def in_tiles(job: Job, Z_total: da.Array) -> da.Array:
    """Solve with a lazy array of Z_total that need not fit in memory."""
    problem = _problem(job)
    shape = (job.problem.unknowns,), (len(job.problem.drive.names),)
    states = []
    for f, k in enumerate(job.k.tolist()):
        V = lazy_array(job.name("vectors", k), shape, complex, partial(_vectors_step, job, k))
        I, residual, error = tiled_solve(Z_total[f], V)
        states.append(
            da.blockwise(
                *(_tiled_state, "p", problem, "p", k, None, I, "ne", residual, "e", error, "e"),
                concatenate=True,
                name=job.name("solve", I.name),
                meta=_STATES,
            )
        )
    return unfused(da.concatenate(states))


def confirmed(job: Job, states: da.Array, Z_total: da.Array) -> da.Array:
    """The states, each replaced by a direct solve unless it also solves this lazy array of Z_total."""
    checked = da.blockwise(
        *(_confirm, "f", _problem(job), "p", Z_total, "fmn", states, "f"),
        align_arrays=False,
        name=job.name("confirm", Z_total.name),
        meta=_STATES,
    )
    return unfused(checked)


def solve_at(problem: Problem, pairs: list[Pair], k: float) -> State:
    """Assemble and solve."""
    need = matrices(HELD, problem.unknowns)
    with room_for(need, problem.memory):
        Z = mirrored([pair.blocks(["Z"], k)[0] for pair in pairs])
        return _solve(problem, Z, k, lone=2 * need > problem.memory)


def _solve(problem: Problem, Z: Blocks, k: float, lone: bool) -> State:
    with blas_threads(lone):
        I, residual, error = solve_dense(problem.total(Z, k), problem.vectors(k))
        return problem.state(k, I.T, residual, error, _radiated(Z, I.T))


def _radiated(Z: Blocks, I: np.ndarray) -> np.ndarray:
    """IᴴRI in real arithmetic, so that neither the reactance nor the loss can drown it."""
    sizes = [len(row[0]) for row in Z]
    parts = np.split(np.vstack([I.real, I.imag]), np.cumsum(sizes)[:-1], axis=1)
    form = sum(
        (1 + (j > i)) * (_times_real_part(parts[i], Z[i][j]) * parts[j]).sum(axis=1)
        for i in range(len(Z))
        for j in range(i, len(Z))
    )
    return np.reshape(form, (2, -1)).sum(axis=0)


def _times_real_part(real: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (real @ np.ascontiguousarray(matrix, complex).view(float))[:, ::2]


def _from_blocks(problem: list[Problem], matrix: Blocks, k: np.ndarray, is_total: bool, lone: bool) -> State:
    (given,), wavenumber = problem, k.item()
    blocks = [[np.asarray(block)[0] for block in row] for row in matrix]
    with room_for(matrices(HELD, given.unknowns), given.memory):
        if not is_total:
            return _solve(given, blocks, wavenumber, lone)
        with blas_threads(lone):
            I, residual, error = solve_dense(joined(blocks), given.vectors(wavenumber))
        return given.state(wavenumber, I.T, residual, error)


def _confirm(problem: list[Problem], Z: Blocks, state: State) -> State:
    V = problem[0].vectors(state.k) * problem[0].drive.amplitudes
    parts = np.split(state.I.T, np.cumsum([block.shape[2] for block in Z[0]])[:-1])
    with blas_threads(False):
        ZI = np.vstack([sum(block[0] @ part for block, part in zip(row, parts, strict=True)) for row in Z])
    allowed = (2 * state.residual + _ROUND_OFF) * np.linalg.norm(V, axis=0)
    if (np.linalg.norm(V - ZI, axis=0) <= allowed).all():
        return state
    solved = _from_blocks(problem, Z, np.array(state.k), is_total=True, lone=False)
    return solved._replace(solves=state.solves + 1)


def _tiled_state(problem: Problem, k: float, I: np.ndarray, residual: np.ndarray, error: np.ndarray) -> State:
    return problem.state(k, I.T, residual, error)


def _problem(job: Job) -> da.Array:
    return lazy_array(f"given-{job.token}", ((1,),), object, partial(_problem_step, job))


def _problem_step(job: Job, _: Index) -> Step:
    return job.step()


def _vectors_step(job: Job, k: float, _: Index) -> Step:
    return Step(Problem.vectors, job.step(), k)


def _frequency_step(job: Job, pairs: Step, index: Index) -> Step:
    return Step(solve_at, job.step(), pairs, float(job.k[index[0]]))
