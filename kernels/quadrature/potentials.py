"""Closed forms of ∫ λ Rⁿ over a segment or a triangle, for n = −1, 1, 3, at a vector of points at once.

λ is a barycentric coordinate of the source and R the distance from the point. The recurrences in n follow
from the divergence theorem in the source's plane (Wilton et al., 1984; Järvenpää et al., 2003).
"""

import math
from typing import NamedTuple

from daskmom.kernels.jit.compilation import inline
from daskmom.kernels.jit.simd import Vector, where
from daskmom.kernels.jit.trigonometry import angle, log

Triple = tuple[Vector, Vector, Vector]


class Source(NamedTuple):
    """A triangle in its own frame: corners (0, 0, 0), (base, 0, 0) and (tip_x, tip_y, 0).

    Its side opposite corner 0 has direction (cos_0, sin_0) and the one opposite corner 1, running back to
    the origin, (cos_1, sin_1). As a segment it is the base alone.
    """

    base: float
    tip_x: float
    tip_y: float
    length_0: float
    cos_0: float
    sin_0: float
    length_1: float
    cos_1: float
    sin_1: float


@inline
def line_integrals(
    start: Vector, length: float, offset2: Vector, R_start: Vector, R_end: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """∫ Rⁿ ds from `start` over `length`, with R² = s² + offset2, for n = −1, 1, 3, 5."""
    end = start + length
    # Beside the segment R_start R_end + dot cancels; there its conjugate form is used.
    dot = start * end + offset2
    beside = dot < 0.0
    safe = R_start * R_end + abs(dot)
    perimeter2 = (R_start + R_end + length) * (R_start + R_end + length)
    above = perimeter2 * where(beside, safe, 1.0)
    below = 2.0 * where(beside, offset2 * (length * length), safe)
    inverse = log(above / (below + 1e-60 * above))
    at_start, at_end = start * R_start, end * R_end
    first = (at_end - at_start + offset2 * inverse) * 0.5
    at_start, at_end = at_start * R_start * R_start, at_end * R_end * R_end
    third = (at_end - at_start + 3.0 * offset2 * first) * 0.25
    at_start, at_end = at_start * R_start * R_start, at_end * R_end * R_end
    return inverse, first, third, (at_end - at_start + 5.0 * offset2 * third) * (1 / 6)


@inline
def _along(x: Vector, length: float, plain: Vector, moment: Vector) -> Triple:
    end = (x * plain + moment) * (1 / (length * length))
    return plain * (1 / length) - end, end, 0.0 * end


@inline
def segment_means(source: Source, x: Vector, y: Vector, z: Vector) -> tuple[Triple, Triple, Triple]:
    """The means of λⱼ Rⁿ over the base, indexed by n and then j."""
    length, offset2 = source.base, y * y + z * z
    a2, b2 = x * x + offset2, (length - x) * (length - x) + offset2
    a, b = math.sqrt(a2), math.sqrt(b2)
    inverse, first, third, _ = line_integrals(-x, length, offset2, a, b)
    return (
        _along(x, length, inverse, b - a),
        _along(x, length, first, (b * b2 - a * a2) * (1 / 3)),
        _along(x, length, third, (b * b2 * b2 - a * a2 * a2) * 0.2),
    )


@inline
def _across(source: Source, x: Vector, y: Vector, plain: Vector, sides: Triple, scale: float) -> Triple:
    """Means of λⱼ Rⁿ from ∫ Rⁿ dS and the sides' ∫ Rⁿ⁺² ds; `scale` is 1 / (n + 2)."""
    moment_x = x * plain + scale * (source.sin_0 * sides[0] + source.sin_1 * sides[1])
    moment_y = y * plain - scale * (source.cos_0 * sides[0] + source.cos_1 * sides[1] + sides[2])
    per_area = 2 / (source.base * source.tip_y)
    tip = moment_y * (per_area / source.tip_y)
    end = (moment_x * per_area - source.tip_x * tip) * (1 / source.base)
    return plain * per_area - end - tip, end, tip


@inline
def triangle_means(source: Source, x: Vector, y: Vector, z: Vector) -> tuple[Triple, Triple, Triple]:
    """The means of λⱼ Rⁿ over the triangle, indexed by n and then j."""
    z2 = z * z
    x1, x2, y2 = source.base - x, source.tip_x - x, source.tip_y - y
    R0 = math.sqrt(x * x + y * y + z2)
    R1 = math.sqrt(x1 * x1 + y * y + z2)
    R2 = math.sqrt(x2 * x2 + y2 * y2 + z2)
    # The distance from the point's foot to each side, positive inside.
    p0, p1, p2 = x1 * source.sin_0 + y * source.cos_0, x2 * source.sin_1 - y2 * source.cos_1, y
    L0 = line_integrals(x1 * source.cos_0 - y * source.sin_0, source.length_0, p0 * p0 + z2, R1, R2)
    L1 = line_integrals(x2 * source.cos_1 + y2 * source.sin_1, source.length_1, p1 * p1 + z2, R2, R0)
    L2 = line_integrals(-x, source.base, p2 * p2 + z2, R0, R1)
    # The solid angle, after Van Oosterom and Strackee (1983).
    dots = (y * y - x * x1 + z2) * R2 + (z2 - x * x2 - y * y2) * R1 + (x1 * x2 - y * y2 + z2) * R0
    solid = 2.0 * angle(abs(z) * (source.base * source.tip_y), R0 * R1 * R2 + dots)
    inverse = p0 * L0[0] + p1 * L1[0] + p2 * L2[0] - abs(z) * solid
    first = (z2 * inverse + p0 * L0[1] + p1 * L1[1] + p2 * L2[1]) * (1 / 3)
    third = (3.0 * z2 * first + p0 * L0[2] + p1 * L1[2] + p2 * L2[2]) * 0.2
    return (
        _across(source, x, y, inverse, (L0[1], L1[1], L2[1]), 1.0),
        _across(source, x, y, first, (L0[2], L1[2], L2[2]), 1 / 3),
        _across(source, x, y, third, (L0[3], L1[3], L2[3]), 0.2),
    )
