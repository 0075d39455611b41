"""Electric and magnetic fields of basis functions at points off the surface.

With G = exp(−jkR)/(4πR) and ∇G = g (r − r′), the fields are Ne = −jkZ₀ ∫ (G ψ + ∇G ∇′·ψ/k²) dS′ and
Nm = ∫ ∇G × ψ dS′. Each triangle's charge term is one number that all its functions share, so it cancels
exactly around a loop.
"""

import math

import numpy as np

from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.far_field import rule_degree
from daskmom.kernels.geometry.bundles import BUNDLE, Bundles, bundled
from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.jit.compilation import inline, kernel
from daskmom.kernels.jit.trigonometry import sincos
from daskmom.kernels.quadrature.rules import triangle_rule

# Barycentric points, weights, and the distance in radii of a triangle from which they hold the tolerance.
Rule = tuple[np.ndarray, np.ndarray, float]
Xyz = tuple[float, float, float]

# Bisections: two halve a triangle's size, so this passes the resolution of double precision.
_DEEPEST = 200


def near_field_rows(
    cluster: Cluster, k: float, points: np.ndarray, edge: float, tolerance: float
) -> np.ndarray:
    """Ne in Ω and Nm (dimensionless), as (point, Ne or Nm, xyz, function). `edge` is the mesh's longest.

    A point whose coordinates are NaN has fields of NaN, and one below a ground plane has none.
    """
    least = rule_degree(k * edge, tolerance / 10)
    far = _rule(max(least, round(-math.log10(tolerance))), tolerance)
    near = _rule(max(least, 12), tolerance)
    rows = np.zeros((len(points), 6, len(cluster.length)), np.complex128)
    floor = 0.0 if cluster.ground else -math.inf
    _add_rows(bundled(cluster), float(k), np.array(points, float, order="C"), floor, far, near, rows)
    return rows.reshape(len(points), 2, 3, -1)


def _rule(degree: int, tolerance: float) -> Rule:
    """The error falls as s^−degree, where s is the size of the Bernstein ellipse through the field point."""
    s = max((30 / tolerance) ** (1 / degree), 2.0)
    return (*triangle_rule(degree), (s + 1 / s) / 2)


@kernel
def _add_rows(
    bundles: Bundles, k: float, points: np.ndarray, floor: float, far: Rule, near: Rule, rows: np.ndarray
) -> None:
    # Means of G, G λ₁, G λ₂, g, g λ₁ and g λ₂ over each triangle: real, imaginary.
    moments = np.empty(12 * BUNDLE)
    fields = np.empty(36 * BUNDLE)  # by component of E and H, then real or imaginary, then slot
    is_near = np.empty(BUNDLE, np.bool_)
    pieces = np.empty((_DEEPEST + 2, 7))
    barycentric, weights, reach = far
    for p in range(len(points)):
        point = (points[p, 0], points[p, 1], points[p, 2])
        if point[2] < floor:
            continue
        for b in range(len(bundles.frames)):
            frame = bundles.frames[b]
            for i in range(12 * BUNDLE):
                moments[i] = 0.0
            for q in range(len(weights)):
                l1, l2, w = barycentric[q, 1], barycentric[q, 2], weights[q]
                for i in range(BUNDLE):
                    _add_point(frame, i, point, k, l1, l2, w, moments)
            for i in range(BUNDLE):
                is_near[i] = _is_near(frame, i, point, (0.0, 0.0, 1.0, 0.0, 0.0, 1.0), reach)
            for i in range(BUNDLE):
                if is_near[i]:
                    _integrate_in_pieces(frame, i, point, k, near, pieces, moments)
            for corner in range(3):
                for i in range(BUNDLE):
                    _put_fields(frame, i, corner, point, k, moments, fields)
            for component in range(6):
                re, im = np.uint64(6 * BUNDLE * component), np.uint64(6 * BUNDLE * component + 3 * BUNDLE)
                for h in range(np.uint64(bundles.first[b]), np.uint64(bundles.first[b + 1])):
                    slot, w = bundles.slot[h], bundles.weight[h]
                    value = complex(w * fields[re + slot], w * fields[im + slot])
                    rows[p, component, bundles.function[h]] += value


@inline
def _along(frame: np.ndarray, i: int, l1: float, l2: float) -> Xyz:
    """l1 times the first edge of triangle i plus l2 times the second."""
    return (
        l1 * frame[3 * BUNDLE + i] + l2 * frame[6 * BUNDLE + i],
        l1 * frame[4 * BUNDLE + i] + l2 * frame[7 * BUNDLE + i],
        l1 * frame[5 * BUNDLE + i] + l2 * frame[8 * BUNDLE + i],
    )


@inline
def _towards(frame: np.ndarray, i: int, point: Xyz, l1: float, l2: float) -> Xyz:
    """r − r′, from a point of triangle i to the field point."""
    x, y, z = _along(frame, i, l1, l2)
    return point[0] - frame[i] - x, point[1] - frame[BUNDLE + i] - y, point[2] - frame[2 * BUNDLE + i] - z


@inline
def _square(v: Xyz) -> float:
    return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]


@inline
def _add_point(
    frame: np.ndarray,
    i: int,
    point: Xyz,
    k: float,
    l1: float,
    l2: float,
    weight: float,
    moments: np.ndarray,
) -> None:
    R = math.sqrt(_square(_towards(frame, i, point, l1, l2)))
    inverse = 1 / R
    sin, cos = sincos(k * R)
    size = weight / (4 * math.pi) * inverse
    G_re, G_im = size * cos, -size * sin
    g_re, g_im = (k * G_im - G_re * inverse) * inverse, -(k * G_re + G_im * inverse) * inverse
    _spread(moments, i, G_re, l1, l2)
    _spread(moments, BUNDLE + i, G_im, l1, l2)
    _spread(moments, 6 * BUNDLE + i, g_re, l1, l2)
    _spread(moments, 7 * BUNDLE + i, g_im, l1, l2)


@inline
def _spread(moments: np.ndarray, at: int, value: float, l1: float, l2: float) -> None:
    moments[at] += value
    moments[at + 2 * BUNDLE] += value * l1
    moments[at + 4 * BUNDLE] += value * l2


@inline
def _is_near(frame: np.ndarray, i: int, point: Xyz, piece: tuple[float, ...], reach: float) -> bool:
    """Whether the point is within `reach` radii of a piece of triangle i, given as its corners' λ₁, λ₂."""
    a1, a2, b1, b2, c1, c2 = piece
    l1, l2 = (a1 + b1 + c1) / 3, (a2 + b2 + c2) / 3
    radius_squared = max(
        _square(_along(frame, i, a1 - l1, a2 - l2)),
        _square(_along(frame, i, b1 - l1, b2 - l2)),
        _square(_along(frame, i, c1 - l1, c2 - l2)),
    )
    return _square(_towards(frame, i, point, l1, l2)) < reach * reach * radius_squared


@kernel
def _integrate_in_pieces(
    frame: np.ndarray, i: int, point: Xyz, k: float, rule: Rule, pieces: np.ndarray, moments: np.ndarray
) -> None:
    """Replace the moments of triangle i, halving pieces at their longest edge until each is far enough."""
    barycentric, weights, reach = rule
    for row in range(12):
        moments[row * BUNDLE + i] = 0.0
    _put(pieces, 0, (0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0))
    top = 0
    while top >= 0:
        a1, a2, b1, b2 = pieces[top, 0], pieces[top, 1], pieces[top, 2], pieces[top, 3]
        c1, c2, share = pieces[top, 4], pieces[top, 5], pieces[top, 6]
        if not _is_near(frame, i, point, (a1, a2, b1, b2, c1, c2), reach):
            for q in range(len(weights)):
                u, v = barycentric[q, 1], barycentric[q, 2]
                l1, l2 = a1 + u * (b1 - a1) + v * (c1 - a1), a2 + u * (b2 - a2) + v * (c2 - a2)
                _add_point(frame, i, point, k, l1, l2, share * weights[q], moments)
            top -= 1
            continue
        if share < 0.5**_DEEPEST:
            for row in range(12):
                moments[row * BUNDLE + i] = math.nan
            return
        ab, bc = _square(_along(frame, i, a1 - b1, a2 - b2)), _square(_along(frame, i, b1 - c1, b2 - c2))
        ca = _square(_along(frame, i, c1 - a1, c2 - a2))
        if bc > max(ab, ca):
            a1, a2, c1, c2 = c1, c2, a1, a2
        elif ca > ab:
            b1, b2, c1, c2 = c1, c2, b1, b2
        m1, m2 = (a1 + b1) / 2, (a2 + b2) / 2
        _put(pieces, top, (a1, a2, m1, m2, c1, c2, share / 2))
        _put(pieces, top + 1, (m1, m2, b1, b2, c1, c2, share / 2))
        top += 1


@inline
def _put(pieces: np.ndarray, at: int, piece: tuple[float, ...]) -> None:
    for column in range(7):
        pieces[at, column] = piece[column]


@inline
def _first_moment(frame: np.ndarray, i: int, moments: np.ndarray, at: int, l1: float, l2: float) -> Xyz:
    """The mean of r′ − P, for P at λ₁, λ₂, times that part of G or g whose moments start at `at`."""
    mean = moments[at + i]
    return _along(
        frame, i, moments[at + 2 * BUNDLE + i] - l1 * mean, moments[at + 4 * BUNDLE + i] - l2 * mean
    )


@inline
def _put_fields(
    frame: np.ndarray, i: int, corner: int, point: Xyz, k: float, moments: np.ndarray, fields: np.ndarray
) -> None:
    """E and H of the current (r′ − P)/A on triangle i, where P is this corner."""
    l1, l2, at = 1.0 * (corner == 1), 1.0 * (corner == 2), corner * BUNDLE + i
    # E = −j (…), so its real part comes from the imaginary parts of the moments.
    _put_vector(fields, at, _potentials(frame, i, point, k, moments, BUNDLE, l1, l2), 1.0)
    _put_vector(fields, at + 3 * BUNDLE, _potentials(frame, i, point, k, moments, 0, l1, l2), -1.0)
    arm = _towards(frame, i, point, l1, l2)
    _put_vector(
        fields, at + 18 * BUNDLE, _cross(arm, _first_moment(frame, i, moments, 6 * BUNDLE, l1, l2)), 1.0
    )
    _put_vector(
        fields, at + 21 * BUNDLE, _cross(arm, _first_moment(frame, i, moments, 7 * BUNDLE, l1, l2)), 1.0
    )


@inline
def _potentials(
    frame: np.ndarray, i: int, point: Xyz, k: float, moments: np.ndarray, part: int, l1: float, l2: float
) -> Xyz:
    """The real (part = 0) or imaginary (part = BUNDLE) part of the mean of Z₀ (k G (r′ − P) + 2 ∇G/k)."""
    x, y, z = _first_moment(frame, i, moments, part, l1, l2)
    g, arm = moments[6 * BUNDLE + part + i], _towards(frame, i, point, 0.0, 0.0)
    g_arm = _first_moment(frame, i, moments, 6 * BUNDLE + part, 0.0, 0.0)
    of_current, of_charge = k * Z0, 2 * Z0 / k
    return (
        of_current * x + of_charge * (g * arm[0] - g_arm[0]),
        of_current * y + of_charge * (g * arm[1] - g_arm[1]),
        of_current * z + of_charge * (g * arm[2] - g_arm[2]),
    )


@inline
def _cross(a: Xyz, b: Xyz) -> Xyz:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _put_vector(fields: np.ndarray, at: int, v: Xyz, sign: float) -> None:
    fields[at], fields[at + 6 * BUNDLE], fields[at + 12 * BUNDLE] = sign * v[0], sign * v[1], sign * v[2]
