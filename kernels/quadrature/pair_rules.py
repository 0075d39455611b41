"""Which quadrature a pair of triangles gets.

Every choice is a symmetric function of the two triangles. Loop currents on a small antenna keep their
digits only if a pair has the same integral in every block that asks for it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from daskmom.kernels.jit.compilation import inline
from daskmom.kernels.jit.simd import WIDEST, Vector, aligned, bits, item, load, spread, where
from daskmom.kernels.quadrature.rules import collapsed_rule, triangle_rule

# Rows of packed triangles: the first corner, the two edges that leave it, the centroid, the distance from
# the centroid to the farthest corner, and that radius enlarged for slivers, whose functions are differences
# across a short distance and so magnify errors.
CORNER, EDGE_1, EDGE_2, CENTROID, RADIUS, SIZE = 0, 3, 6, 9, 12, 13
_ROWS = 14

# On triangles of size r at a distance D, a rule of degree d errs by about STATIC (r/D)^d + WAVE (kr)^d, and
# on what is left of a near pair's kernel by NEAR (kr)⁴. The constants are fitted to converged operators, and
# benchmarks/accuracy.py shows the margin that they leave.
_ORDERS = (
    # degree, STATIC, WAVE, NEAR
    (2, 1.1e-2, 6e-3, math.inf),
    (3, 1.2e-2, 2e-3, math.inf),
    (4, 9e-4, 6e-5, 1.6e-4),
    (5, 4e-4, 8e-6, 3e-5),
    (6, 4e-5, 2e-7, 1e-6),
    (8, 2e-5, 2e-9, 2.5e-7),
    (10, 1e-5, 1e-11, 4e-8),
    (14, 0.0, 0.0, 0.0),
)
STEPS = len(_ORDERS)


class Rules(NamedTuple):
    """Product rules in steps of rising degree, and where each step stops being accurate enough."""

    points: np.ndarray  # (points of all steps, 5): u, v, weight, weight · u, weight · v
    start: np.ndarray  # (steps + 1,) where each step's points begin
    static: np.ndarray  # (steps,) a step serves while r² · static / D² + r² · wave < 1
    wave: np.ndarray  # (steps,)
    near: np.ndarray  # (steps,) a step serves a near pair while r² · near < 1


def rule_ka(ka: float) -> float:
    """ka rounded up to the value that picks the rules. Operators are smooth in k between such values."""
    # The offset keeps round values of ka, where users take finite differences, away from a change of rules.
    return 2 ** ((math.ceil(4 * math.log2(ka) - 0.45) + 0.45) / 4) if ka > 0 else 0.0


@cache
def _all_points() -> tuple[np.ndarray, np.ndarray]:
    rules = [collapsed_rule(2) if degree == 3 else triangle_rule(degree) for degree, *_ in _ORDERS]
    _, u, v = np.concatenate([points for points, _ in rules]).T
    w = np.concatenate([weights for _, weights in rules])
    return np.stack([u, v, w, w * u, w * v], axis=1), np.cumsum([0] + [len(w) for _, w in rules])


def rules_for(k: float, tolerance: float) -> Rules:
    """The rules for wavenumbers up to `k`."""
    degree, *constants = np.array(_ORDERS).T
    # Each kind of error gets a share of the tolerance. At tight ones, more rules add their errors to a row.
    share = 0.35 * min(1.0, tolerance / 1e-5) ** 0.2
    static, wave, near = np.array(constants) / (share * tolerance)
    near = np.sqrt(near) * np.where(np.isinf(near), 1.0, k**2)
    return Rules(*_all_points(), static ** (2 / degree), k**2 * wave ** (2 / degree), near)


def near_ratio(tolerance: float) -> float:
    """The distance, in sizes, below which a pair is near: there closed forms cost less than high rules."""
    return float(np.clip(math.sqrt(rules_for(0.0, tolerance).static[3]), 2.3, 4.6))


def pack(corners: np.ndarray) -> np.ndarray:
    """Triangles (t, 3, 3) as (groups, rows, WIDEST), one to an element. The last one fills the spare ones."""
    groups = -(-len(corners) // WIDEST)
    a, b, c = corners[np.minimum(np.arange(groups * WIDEST), len(corners) - 1)].transpose(1, 2, 0)
    e1, e2 = b - a, c - a
    middle = (e1 + e2) / 3
    radius = np.sqrt(np.max([((e - middle) ** 2).sum(axis=0) for e in (0.0, e1, e2)], axis=0))
    longest2 = np.max([(e**2).sum(axis=0) for e in (e1, e2, e2 - e1)], axis=0)
    aspect = math.sqrt(3) / 2 * longest2 / np.linalg.norm(np.cross(e1, e2, axis=0), axis=0)
    rows = np.vstack([a, e1, e2, a + middle, radius, radius * np.minimum(aspect**0.25, 3.0)])
    packed = aligned(groups, _ROWS, WIDEST)
    packed[:] = rows.reshape(-1, groups, WIDEST).transpose(1, 0, 2)
    return packed


def reflected(packed: np.ndarray) -> np.ndarray:
    """Packed triangles mirrored in z = 0, to the last bit."""
    image = aligned(*packed.shape)
    image[:] = packed
    image[:, CORNER + 2 : RADIUS : 3] *= -1
    return image


@inline
def slot(t: int, row: int, rows: int) -> int:
    """The flat index of triangle t in an array (groups, rows, WIDEST)."""
    seat = t & (WIDEST - 1)
    return (t - seat) * rows + row * WIDEST + seat


@inline
def of_one(packed: np.ndarray, t: int, row: int) -> float:
    """A row of triangle t."""
    return item(packed, slot(t, row, _ROWS))


@inline
def of_vector(packed: np.ndarray, t: int, row: int) -> Vector:
    """A row of the triangles from t on, where t is a multiple of the vector's width."""
    return load(packed, slot(t, row, _ROWS))


@inline
def separation(tests: np.ndarray, s: int, sources: np.ndarray, t: int) -> tuple[Vector, Vector]:
    """For triangle s and those from t on: the larger size, and from the larger's centroid to the other."""
    x = of_vector(sources, t, CENTROID) - of_one(tests, s, CENTROID)
    y = of_vector(sources, t, CENTROID + 1) - of_one(tests, s, CENTROID + 1)
    z = of_vector(sources, t, CENTROID + 2) - of_one(tests, s, CENTROID + 2)
    size, radius = of_vector(sources, t, SIZE), of_vector(sources, t, RADIUS)
    own_size, own_radius = of_one(tests, s, SIZE), of_one(tests, s, RADIUS)
    distance = math.sqrt(x * x + y * y + z * z) - where(radius < own_radius, radius, own_radius)
    return where(size > own_size, size, own_size), distance


@inline
def lowest_step(rules: Rules, size: Vector, distance: Vector, near: Vector) -> Vector:
    """The first step that is accurate enough, for each element."""
    r2, D2 = size * size, distance * distance
    step, waiting = spread(0.0), size > 0.0
    for i in range(STEPS - 1):
        far_enough = r2 * rules.static[i] < D2 * (1.0 - r2 * rules.wave[i])
        waiting = waiting & ~((far_enough & ~near) | (near & (r2 * rules.near[i] < 1.0)))
        if not bits(waiting):
            break
        step = where(waiting, i + 1.0, step)
    return step


def sizes_of(corners: np.ndarray) -> np.ndarray:
    """The SIZE of each triangle."""
    return pack(corners)[:, SIZE].ravel()[: len(corners)]


def far_rule(rules: Rules, size: float, distance: float) -> np.ndarray:
    """The points of the step that `lowest_step` gives a pair that is not near."""
    serves = size**2 * rules.static < distance**2 * (1 - size**2 * rules.wave)
    step = int(np.argmax(serves))
    return rules.points[rules.start[step] : rules.start[step + 1]]
