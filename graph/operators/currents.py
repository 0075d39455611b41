"""Operators applied to known currents. Their rows are made, used and dropped inside each task.

Currents are lazy arrays over (frequency, *cases, basis), with one frequency and the whole basis in a block.
Results have the same leading axes.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import Index, Step, block_of, lazy_array, spans_of, split, unfused
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.rows import degree_spans, direction_chunks, paired, pieces
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.fields.aggregation import GROUP, Grid, aggregated_far_field, aggregation_rows
from daskmom.kernels.fields.far_field import far_field_rows, rule_degree
from daskmom.kernels.fields.near_field import near_field_rows
from daskmom.kernels.fields.spherical import wave_count, wave_rows, wave_rule_degree
from daskmom.kernels.geometry.cluster import Cluster, divergence
from daskmom.kernels.geometry.space import Space

# The piece of an operator that exists at one time: functions, and directions or points.
_FUNCTIONS, _ROWS = 1024, 64
# Pairs of a function and a direction in one task, about a tenth of a second. A point costs four directions.
_PAIRS = 2**22
_BLOCK = 2**19
_EPS = float(np.finfo(float).eps)
# Up to this many unknowns, a far field takes too little time for aggregation to matter.
_SMALL = 4096
# A task of aggregation: its cases, its directions, and their product. Each task samples its boxes anew.
_CASES, _DIRECTIONS, _AGGREGATED = 64, 2**18, 2**21


def per_frequency(
    function: Callable[..., np.ndarray],
    k: np.ndarray,
    currents: da.Array,
    axes: Mapping[str, tuple[int, ...]],
    *more: Any,
    dtype: type = complex,
) -> da.Array:
    """`function(k, currents as (case, last axis), *more)`, which returns (case, *axes), for each block.

    `axes` gives the chunks of the new axes. `more` alternates values and their axes, as in `da.blockwise`.
    """
    leading = ("frequency", *(f"case {n}" for n in range(currents.ndim - 2)))
    cut = {axis for own in more[1::2] for axis in own or ()}
    return da.blockwise(
        *(partial(_one_block, function), (*leading, *axes)),
        *(da.from_array(k, chunks=1), ("frequency",), unfused(currents), (*leading, "last"), *more),
        new_axes={axis: sizes[0] for axis, sizes in axes.items() if axis not in cut},
        adjust_chunks={axis: sizes for axis, sizes in axes.items() if axis in cut},
        token=function.__name__.strip("_"),
        meta=np.empty((0,) * (len(leading) + len(axes)), dtype),
    )


def on_directions(
    function: Callable[..., np.ndarray],
    k: np.ndarray,
    currents: da.Array,
    directions: tuple[np.ndarray, np.ndarray],
    *more: Any,
) -> da.Array:
    """`per_frequency` over (ϑ, φ, polarization), for a function that takes the two angles before `more`."""
    theta, phi = directions
    along, across = direction_chunks(theta, phi, _rows_in_a_task(currents, _PAIRS))
    angles = da.from_array(theta, (along,)), "t", da.from_array(phi, (across,)), "p"
    return per_frequency(function, k, currents, {"t": along, "p": across, "e": (2,)}, *angles, *more)


def far_field_of(sweep: Sweep, currents: da.Array, theta: np.ndarray, phi: np.ndarray) -> da.Array:
    """F I over (…, ϑ, φ, polarization), integrated in each direction or aggregated, whichever is cheaper."""
    if far_field_work(sweep, currents, len(theta) * len(phi)) < len(theta) * len(phi):
        return _aggregated(sweep, currents, theta, phi)
    return on_directions(_far_field, sweep.k, currents, (theta, phi), sweep.given(), "")


def far_field_work(sweep: Sweep, currents: da.Array, directions: int) -> int:
    """The work of `far_field_of` in rows of Z. A direction that is integrated takes about as long as one."""
    if len(sweep.space) <= _SMALL:
        return directions
    tasks = math.ceil(directions / _aggregated_block(currents)[1])
    rows = tasks * aggregation_rows(sweep.space, sweep.k.max(), directions // tasks, sweep.budget.far_field)
    # A smaller gain does not make up for fewer and longer tasks.
    return rows if 2 * rows < directions else directions


def near_field_of(sweep: Sweep, currents: da.Array, points: np.ndarray) -> da.Array:
    """Ne I and Nm I over (…, point, E or H, xyz)."""
    places = da.from_array(points, (_rows_in_a_task(currents, _PAIRS // 4), 3))
    axes = {"p": places.chunks[0], "f": (2,), "x": (3,)}
    return per_frequency(_near_field, sweep.k, currents, axes, places, "px", sweep.given(), "")


def waves_of(sweep: Sweep, currents: da.Array, origin: np.ndarray, extent: float, lmax: int) -> da.Array:
    """S I over (…, wave)."""
    spans = degree_spans(lmax, _FUNCTIONS)
    axes = {"w": tuple(wave_count(last) - wave_count(first - 1) for first, last in spans)}
    expansion = da.from_array(np.array(spans), (1, 2)), "ws", (tuple(origin.tolist()), extent, lmax), None
    return per_frequency(_waves, sweep.k, currents, axes, *expansion, sweep.given(), "")


def of_charges(sweep: Sweep, currents: da.Array, values: da.Array) -> da.Array:
    """`values`, which follow from the currents' divergence. Computing them warns if round-off spoils it."""
    space = sweep.space
    if sweep.budget.tolerance * sweep.k.min() ** 2 * space.radius * space.functions.length.mean() > _EPS:
        return values
    zeros = per_frequency(_check_charges, sweep.k, currents, {}, sweep.given(), "", dtype=float)
    return values + unfused(zeros)[(..., *[None] * (values.ndim - zeros.ndim))]


def _check_charges(k: float, I: np.ndarray, of: Formulation) -> np.ndarray:
    D, space = divergence(of.space.functions), of.space
    net, gross = (np.linalg.norm(each, axis=0) for each in (D @ I.T, abs(D) @ np.abs(I.T)))
    # A smaller charge than this has less of a field than the current induces.
    least = k**2 * space.radius * space.functions.length.mean() * gross
    if (_EPS * gross > of.budget.tolerance * np.maximum(net, least)).any():
        warn_of_accuracy(
            "At this low a frequency, the charges of a loop are lost in the round-off of its current I. The "
            "charge density and the electric near field may be wrong. J, H and the far field are right."
        )
    return np.zeros(len(I))


def _one_block(function: Callable[..., np.ndarray], k: np.ndarray, *blocks: Any) -> np.ndarray:
    # An axis that the result lacks comes as a list of its one block. Dask's `concatenate` would copy that.
    currents, *more = (block[0] if isinstance(block, list) else block for block in blocks)
    with blas_threads(False):
        values = function(k.item(), np.reshape(currents, (-1, currents.shape[-1])), *more)
    return values.reshape(*currents.shape[:-1], *values.shape[1:])


def _rows_in_a_task(currents: da.Array, pairs: int) -> int:
    cases = math.prod(currents.chunksize[:-1])
    return int(max(_ROWS, min(pairs // currents.shape[-1], _BLOCK // cases)))


def _far_field(k: float, I: np.ndarray, theta: np.ndarray, phi: np.ndarray, of: Formulation) -> np.ndarray:
    degree, (thetas, phis) = rule_degree(k * of.space.edge, of.budget.far_field), paired(theta, phi)
    F = _applied(
        lambda part, at: far_field_rows(part, k, thetas[at], phis[at], degree), len(phis), of.space, I
    )
    return F.reshape(len(I), len(theta), len(phi), 2)


def _aggregated_block(currents: da.Array) -> tuple[list[int], int]:
    """The most cases along each axis, and the most directions, in a task of aggregation."""
    cases: list[int] = []
    for size in currents.chunksize[-2:0:-1]:
        cases.insert(0, min(int(size), _CASES // math.prod(cases)))
    return cases, min(_DIRECTIONS, _AGGREGATED // math.prod(cases))


def _aggregated(sweep: Sweep, currents: da.Array, theta: np.ndarray, phi: np.ndarray) -> da.Array:
    """The sum of the far fields of groups of unknowns, each of which is a task."""
    (most, directions), given = _aggregated_block(currents), sweep.given()
    along, across = direction_chunks(theta, phi, directions)
    # Tasks take their cases out of the blocks of the currents, because rechunking would copy them.
    cases = [
        [(block, span) for block, size in enumerate(sizes) for span in spans_of(split(size, count))]
        for sizes, count in zip(currents.chunks[1:-1], most, strict=True)
    ]
    case_chunks = (tuple(span.stop - span.start for _, span in axis) for axis in cases)
    groups = (1,) * math.ceil(len(sweep.space) / GROUP)
    angles = pieces(theta, along), pieces(phi, across)
    terms = lazy_array(
        sweep.name("aggregated", currents.name, theta, phi),
        (groups, sweep.each, *case_chunks, along, across, (2,)),
        complex,
        partial(_group_step, sweep.k, currents.name, given.name, cases, angles),
        currents,
        given,
    )
    return terms.sum(axis=0, split_every=4)


def _group_step(
    k: np.ndarray,
    currents: str,
    given: str,
    cases: list[list[tuple[int, slice]]],
    angles: tuple[list[np.ndarray], list[np.ndarray]],
    index: Index,
) -> Step:
    group, f, *own, t, p, _ = index
    chosen = [axis[i] for axis, i in zip(cases, own, strict=True)]
    I, spans = block_of(currents, f, *(block for block, _ in chosen), 0), tuple(span for _, span in chosen)
    return Step(_group_field, k[f], I, spans, group * GROUP, (angles[0][t], angles[1][p]), block_of(given))


def _group_field(
    k: float, currents: np.ndarray, cases: tuple[slice, ...], start: int, grid: Grid, of: Formulation
) -> np.ndarray:
    part = currents[0][cases][..., start : start + GROUP]
    with blas_threads(False):
        I = part.reshape(-1, part.shape[-1])
        F = aggregated_far_field(of.space, k, I, grid, of.budget.far_field, start=start)
    return F.reshape(1, 1, *part.shape[:-1], *F.shape[1:])


def _near_field(k: float, I: np.ndarray, points: np.ndarray, of: Formulation) -> np.ndarray:
    rule = of.space.edge, of.budget.near_field
    fields = _applied(lambda part, at: near_field_rows(part, k, points[at], *rule), len(points), of.space, I)
    return fields.reshape(len(I), len(points), 2, 3)


def _waves(k: float, I: np.ndarray, span: np.ndarray, expansion: tuple, of: Formulation) -> np.ndarray:
    (origin, extent, lmax), (first, last) = expansion, span[0].tolist()
    degree = wave_rule_degree(k, of.space.edge, extent, lmax, of.budget.quadrature)
    return _applied(lambda part, _: wave_rows(part, k, origin, first, last, degree), 1, of.space, I)


def _applied(
    rows: Callable[[Cluster, slice], np.ndarray], count: int, space: Space, I: np.ndarray
) -> np.ndarray:
    """The product (case, row) with an operator, from its `rows` at some of `count` places on a cluster."""
    total: Any = 0j
    for start in range(0, len(space), _FUNCTIONS):
        cluster = space.cluster(start, start + _FUNCTIONS)
        part = np.ascontiguousarray(I[:, start : start + _FUNCTIONS])
        blocks = (rows(cluster, slice(at, at + _ROWS)) for at in range(0, count, _ROWS))
        total = total + np.hstack([part @ block.reshape(-1, part.shape[1]).T for block in blocks])
    return total
