"""The hot loop: the points of one test triangle against those of a vector of source triangles.

Every operator of the impedance family is a weighted sum of ψ·ψ′ and ∇·ψ ∇′·ψ′ against five real kernels.
With x = kR, they are

    0  (cos x − 1) / R, plus 1 / R unless kernel 4 is in use
    1  (x − sin x) / (π R)
    2  −sin(x) / π
    3  cos x − 1
    4  1 / R

None has a constant term, which would integrate to zero against ∇·ψ (57) and only cost digits. For near
pairs the terms in 1/R, R and R³ are left out of the quadrature and added from their exact integrals.
"""

import math
from typing import NamedTuple

import numpy as np

from daskmom.kernels.jit.compilation import inline
from daskmom.kernels.jit.simd import WIDTH, Vector, aligned, bits, item, load, spread, store, where
from daskmom.kernels.jit.trigonometry import PHASE_TABLE, phase_remainders, phase_series
from daskmom.kernels.quadrature.pair_rules import Rules
from daskmom.kernels.quadrature.potentials import Triple

KERNELS = 5


class Points(NamedTuple):
    """The loop's input and output. Indexing them as flat arrays keeps strides out of its registers."""

    tests: np.ndarray  # (points of all steps + 1, 3) the test triangle's points, from its corner 0
    sources: np.ndarray  # (points, 4, WIDTH) the sources' points from the same corner, and R
    sums: np.ndarray  # (points, KERNELS, 3, WIDTH) by test point, the means of each kernel times (1, u′, v′)
    table: np.ndarray  # PHASE_TABLE


def points_for(rules: Rules) -> Points:
    """Fresh memory for the loop."""
    most = int(np.diff(rules.start).max())
    return Points(
        np.zeros((len(rules.points) + 1, 3)),
        aligned(most, 4, WIDTH),
        aligned(most, KERNELS, 3, WIDTH),
        PHASE_TABLE,
    )


@inline
def load_triple(array: np.ndarray, at: int) -> Triple:
    """Three vectors in a row."""
    return load(array, at), load(array, at + WIDTH), load(array, at + 2 * WIDTH)


@inline
def item_triple(array: np.ndarray, at: int) -> Triple:
    """Three numbers in a row."""
    return item(array, at), item(array, at + 1), item(array, at + 2)


@inline
def _keep(array: np.ndarray, p: int, which: int, sums: Triple) -> None:
    at = (p * KERNELS + which) * 3 * WIDTH
    store(array, at, sums[0])
    store(array, at + WIDTH, sums[1])
    store(array, at + 2 * WIDTH, sums[2])


@inline
def _add(sums: Triple, value: Vector, weights: Triple) -> Triple:
    return sums[0] + weights[0] * value, sums[1] + weights[1] * value, sums[2] + weights[2] * value


@inline
def _distance(sources: np.ndarray, q: int, point: Triple) -> Vector:
    source = load_triple(sources, 4 * q * WIDTH)
    dx, dy, dz = source[0] - point[0], source[1] - point[1], source[2] - point[2]
    return math.sqrt(1e-80 + dx * dx + dy * dy + dz * dz)


@inline
def _sum(
    points: Points,
    rule: np.ndarray,
    first: int,
    count: int,
    k: float,
    kernels: int | np.int64,
    near: Vector,
    any_near: bool | np.bool_,
) -> None:
    tests, sources, out, table = points
    half_turns, series = k / math.pi, phase_series(table)
    far = where(near, 0.0, 1.0) if any_near else spread(1.0)
    zero = (spread(0.0), spread(0.0), spread(0.0))
    for q in range(count):
        store(sources, (4 * q + 3) * WIDTH, _distance(sources, q, item_triple(tests, 3 * first)))
    for p in range(count):
        following = item_triple(tests, 3 * (first + p + 1))
        sums_0 = sums_1 = sums_2 = sums_3 = sums_4 = zero
        for q in range(count):
            # Each root is taken one test point ahead, so that nothing waits for it.
            R = load(sources, (4 * q + 3) * WIDTH)
            if p + 1 < count:
                store(sources, (4 * q + 3) * WIDTH, _distance(sources, q, following))
            inverse, phase = series[3] / R, R * half_turns
            whole, cosine, sine = phase_remainders(phase, series)
            even, odd = whole if kernels < KERNELS else cosine, sine - phase
            if any_near:
                x2 = phase * phase * math.pi**2
                even = where(near, cosine + x2 * (1 / 2 - x2 * (1 / 24)), even)
                odd = where(near, sine - phase * x2 * (1 / 6), odd)
            weights = item_triple(rule, 5 * (first + q) + 2)
            sums_0 = _add(sums_0, even * inverse, weights)
            sums_1 = _add(sums_1, sine * inverse, weights)
            if kernels > 2:
                sums_2 = _add(sums_2, odd, weights)
            if kernels > 3:
                sums_3 = _add(sums_3, cosine, weights)
                sums_4 = _add(sums_4, far * inverse, weights)
        _keep(out, p, 0, sums_0)
        _keep(out, p, 1, sums_1)
        if kernels > 2:
            _keep(out, p, 2, sums_2)
        if kernels > 3:
            _keep(out, p, 3, sums_3)
            _keep(out, p, 4, sums_4)


@inline
def sum_over_sources(
    points: Points, rule: np.ndarray, first: int, count: int, k: float, kernels: int, near: Vector
) -> None:
    """Fill `points.sums` for the first 2, 3 or 5 kernels, by the rule of `count` points from `first`."""
    # Constant arguments make LLVM build a loop without branches for each common case. They are not literals,
    # for which Numba would compile the function anew.
    any_near = bits(near) != 0
    if kernels == 2 and not any_near:
        _sum(points, rule, first, count, k, np.int64(2), near, np.bool_(False))
    elif kernels == 3 and not any_near:
        _sum(points, rule, first, count, k, np.int64(3), near, np.bool_(False))
    else:
        _sum(points, rule, first, count, k, kernels, near, any_near)
