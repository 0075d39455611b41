"""Regular spherical vector waves: their projection onto the basis, and their far fields.

Wave α = 2 (l² + l − 1 ± m) + τ is row α − 1, with + for cos mφ and − for sin mφ; τ = 1 is TE and 2 is TM.

Over a ground plane the origin lies in the plane. The waves with an odd l + m + τ have no tangential E there,
and are `wave_scale` times those of free space, so that they carry the same power in half the space. The
others are zero.
"""

import math

import numpy as np
from scipy.special import spherical_jn

from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.far_field import rule_degree
from daskmom.kernels.fields.special import bessel_over_x, legendre
from daskmom.kernels.geometry.bundles import BUNDLE, Bundles, bundled
from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.jit.compilation import inline, kernel
from daskmom.kernels.quadrature.rules import triangle_rule

MAX_DEGREE = 200


def wave_count(lmax: int) -> int:
    """How many waves have a degree up to `lmax`."""
    return 2 * lmax * (lmax + 2)


def wave_scale(ground: bool) -> float:
    """The field of a wave over that of the same wave in free space."""
    return math.sqrt(2) if ground else 1.0


def fits_ground(first_degree: int, last_degree: int) -> np.ndarray:
    """Which waves of these degrees exist over a ground plane."""
    pair, tau = np.divmod(np.arange(wave_count(first_degree - 1), wave_count(last_degree)) + 2, 2)
    # The pair is l(l + 1) ± m, so it is as even as m.
    return (np.sqrt(pair).astype(int) + pair + tau) % 2 == 0


def wave_rule_degree(k: float, edge: float, extent: float, lmax: int, tolerance: float) -> int:
    """The degree of a rule that holds every wave to the tolerance, however weak beside the others.

    `edge` is the longest edge and `extent` the greatest distance from the origin. Where kr < l a wave is
    close to a polynomial of degree l, and changes by a factor e over a distance r/l.
    """
    as_wave = rule_degree(edge * max(k, lmax / extent), tolerance)
    return min(as_wave, lmax + rule_degree(k * edge, tolerance))


def wave_rows(
    cluster: Cluster, k: float, origin: np.ndarray, first_degree: int, last_degree: int, degree: int
) -> np.ndarray:
    """S = k √Z₀ ∫ u(k (r − origin))·ψ dS in √Ω·m, as (wave, function). `degree` is that of the rule."""
    points, weights = triangle_rule(degree)
    rows = np.zeros((wave_count(last_degree) - wave_count(first_degree - 1), len(cluster.length)))
    centred = bundled(cluster._replace(corners=cluster.corners - np.asarray(origin), ground=False))
    weights = weights * k * math.sqrt(Z0) * wave_scale(cluster.ground)
    _add_rows(centred, float(k), first_degree, last_degree, points, weights, rows)
    if cluster.ground:
        rows[~fits_ground(first_degree, last_degree)] = 0.0
    return rows


def far_field_of_waves(some: np.ndarray, alpha: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """F = √Z₀ Σ j^(l−τ) f Y in V, as (set, ϑ, φ, ϑ̂ or φ̂), from coefficients (set, wave) of the waves α."""
    lmax = math.isqrt((int(alpha.max()) + 1) // 2)
    f = np.zeros((len(some), wave_count(lmax)), np.complex128)
    f[:, alpha - 1] = some
    table = np.empty((lmax + 1, 3, len(theta)))
    field = np.zeros((len(f), len(theta), len(phi), 2), np.complex128)
    for m in range(lmax + 1):
        legendre(m, np.cos(theta), np.sin(theta), table)
        l = np.arange(max(m, 1), lmax + 1)
        slope, over_sin = table[l, 1], table[l, 2]
        scale = np.array([1, 1j, -1, -1j])[(l - 1) % 4] * np.sqrt(Z0 / (l * (l + 1)))
        cos, sin = np.cos(m * phi), np.sin(m * phi)
        for sign, along, across in [(1, cos, -sin), (-1, sin, cos)][: 2 if m else 1]:
            row = 2 * (l * l + l - 1 + sign * m)
            te, tm = f[:, row] * scale, f[:, row + 1] * scale * -1j
            field[..., 0] += (te @ over_sin)[..., None] * across + (tm @ slope)[..., None] * along
            field[..., 1] += (tm @ over_sin)[..., None] * across - (te @ slope)[..., None] * along
    return field


def waves_of_far_field(F: np.ndarray, theta: np.ndarray, weights: np.ndarray, lmax: int) -> np.ndarray:
    """The inverse of `far_field_of_waves`: coefficients (set, wave) from F on the grid of a `power_rule`."""
    table = np.empty((lmax + 1, 3, len(theta)))
    f = np.empty((len(F), wave_count(lmax)), np.complex128)
    harmonics, azimuths = np.fft.fft(F, axis=2) * weights[:, None, None], F.shape[2]
    for m in range(lmax + 1):
        legendre(m, np.cos(theta), np.sin(theta), table)
        l = np.arange(max(m, 1), lmax + 1)
        slope, over_sin = table[l, 1].T, table[l, 2].T
        scale = np.array([1, -1j, -1, 1j])[(l - 1) % 4] * np.sqrt(Z0 / (l * (l + 1)))
        rising, falling = harmonics[:, :, m % azimuths], harmonics[:, :, -m % azimuths]
        cos, sin = (rising + falling) / 2, (rising - falling) * 0.5j
        for sign, along, across in [(1, cos, -sin), (-1, sin, cos)][: 2 if m else 1]:
            row = 2 * (l * l + l - 1 + sign * m)
            f[:, row] = (across[..., 0] @ over_sin - along[..., 1] @ slope) * scale
            f[:, row + 1] = (along[..., 0] @ slope + across[..., 1] @ over_sin) * scale * 1j
    return f


@kernel
def _add_rows(
    bundles: Bundles,
    k: float,
    first: int,
    last: int,
    points: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
) -> None:
    place = np.empty((5, BUNDLE))  # r, cos ϑ, sin ϑ, cos φ, sin φ
    arms = np.empty((3, 3 * BUNDLE))  # by corner P: the weight times r − P, along r̂, ϑ̂ and φ̂
    bessel = np.empty(last + 1)
    radial = np.empty((last + 1, 3 * BUNDLE))  # the factors of Y₁ in u₁, and of Y₂ and Y₃ in u₂
    angular = np.empty((last + 1, 3, BUNDLE))
    turn = np.empty(2 * BUNDLE)  # cos mφ, sin mφ
    # By (l, m) and corner: the even TE and TM waves, then the odd ones.
    skipped = first * (first + 1) // 2
    means = np.empty(((last + 1) * (last + 2) // 2 - skipped, 3, 4 * BUNDLE))
    for b in range(len(bundles.frames)):
        means[:] = 0.0
        for q in range(len(weights)):
            for i in range(BUNDLE):
                _locate(bundles.frames[b], i, points[q, 1], points[q, 2], weights[q], place, arms)
                x = k * place[0, i]
                bessel_over_x(x, bessel)
                for l in range(first, last + 1):
                    norm = math.sqrt(l * (l + 1))
                    below = bessel[l - 1] * (x if l > 1 else 1.0)
                    radial[l, i] = x * bessel[l] / norm
                    radial[l, BUNDLE + i] = (below - l * bessel[l]) / norm
                    radial[l, 2 * BUNDLE + i] = bessel[l] * norm
                turn[i], turn[BUNDLE + i] = 1.0, 0.0
            for m in range(last + 1):
                legendre(m, place[1], place[2], angular)
                for l in range(max(m, first), last + 1):
                    _add_waves(radial, angular, turn, arms, l, l * (l + 1) // 2 - skipped + m, means)
                for i in range(BUNDLE):
                    cos, sin = turn[i], turn[BUNDLE + i]
                    turn[i] = cos * place[3, i] - sin * place[4, i]
                    turn[BUNDLE + i] = sin * place[3, i] + cos * place[4, i]
        for l in range(first, last + 1):
            for m in range(-l, l + 1):
                pair = l * (l + 1) // 2 - skipped + abs(m)
                for tau in range(2):
                    row = 2 * (l * l + l + m - first * first) + tau
                    column = (tau + 2 * (m < 0)) * BUNDLE
                    for h in range(bundles.first[b], bundles.first[b + 1]):
                        slot = np.int64(bundles.slot[h])
                        mean = means[pair, slot // BUNDLE, column + slot % BUNDLE]
                        rows[row, bundles.function[h]] += bundles.weight[h] * mean


@inline
def _locate(
    frame: np.ndarray, i: int, l1: float, l2: float, weight: float, place: np.ndarray, arms: np.ndarray
) -> None:
    """Spherical coordinates of a point of triangle i. On the axis φ = 0, and at the origin ϑ = 0 too."""
    x1, y1, z1 = frame[3 * BUNDLE + i], frame[4 * BUNDLE + i], frame[5 * BUNDLE + i]
    x2, y2, z2 = frame[6 * BUNDLE + i], frame[7 * BUNDLE + i], frame[8 * BUNDLE + i]
    x = frame[i] + l1 * x1 + l2 * x2
    y = frame[BUNDLE + i] + l1 * y1 + l2 * y2
    z = frame[2 * BUNDLE + i] + l1 * z1 + l2 * z2
    rho, r = math.sqrt(x * x + y * y), math.sqrt(x * x + y * y + z * z)
    ct, st = (z / r, rho / r) if r > 0 else (1.0, 0.0)
    cp, sp = (x / rho, y / rho) if rho > 0 else (1.0, 0.0)
    place[0, i], place[1, i], place[2, i], place[3, i], place[4, i] = r, ct, st, cp, sp
    for corner in range(3):
        w1, w2 = weight * (l1 - (corner == 1)), weight * (l2 - (corner == 2))
        ax, ay, az = w1 * x1 + w2 * x2, w1 * y1 + w2 * y2, w1 * z1 + w2 * z2
        outward = cp * ax + sp * ay
        arms[corner, i] = st * outward + ct * az
        arms[corner, BUNDLE + i] = ct * outward - st * az
        arms[corner, 2 * BUNDLE + i] = cp * ay - sp * ax


@inline
def _add_waves(
    radial: np.ndarray,
    angular: np.ndarray,
    turn: np.ndarray,
    arms: np.ndarray,
    l: int,
    pair: int,
    means: np.ndarray,
) -> None:
    """Add one point's u·(r − P) for the four waves of one degree and order."""
    for corner in range(3):
        for i in range(BUNDLE):
            along_r, along_theta, along_phi = (
                arms[corner, i],
                arms[corner, BUNDLE + i],
                arms[corner, 2 * BUNDLE + i],
            )
            value, slope, over_sin = angular[l, 0, i], angular[l, 1, i], angular[l, 2, i]
            # Each wave is a·Φ(mφ) + b·Φ′(mφ), with Φ = cos or sin.
            te_a, te_b = -radial[l, i] * slope * along_phi, radial[l, i] * over_sin * along_theta
            tm_a = radial[l, BUNDLE + i] * slope * along_theta + radial[l, 2 * BUNDLE + i] * value * along_r
            tm_b = radial[l, BUNDLE + i] * over_sin * along_phi
            cos, sin = turn[i], turn[BUNDLE + i]
            means[pair, corner, i] += te_a * cos - te_b * sin
            means[pair, corner, BUNDLE + i] += tm_a * cos - tm_b * sin
            means[pair, corner, 2 * BUNDLE + i] += te_a * sin + te_b * cos
            means[pair, corner, 3 * BUNDLE + i] += tm_a * sin + tm_b * cos


def needed_degree(x: float, tolerance: float) -> int:
    """The degree that holds the far field of currents within kr ≤ x to the tolerance.

    A current element at kr = x sends a share of about (2l + 1) jₗ₋₁(x)² of its power into degree l. The
    rest is measured against what a loop radiates, which for small x is weaker by a factor x. A result above
    MAX_DEGREE is only a lower bound.
    """
    if x > MAX_DEGREE:
        return int(min(x, 1e18)) + 1
    l = np.arange(2, 2 * MAX_DEGREE)
    rest = np.cumsum(((2 * l + 1) * spherical_jn(l - 1, x) ** 2)[::-1])[::-1]
    return max(2, int(l[np.argmax(rest <= (tolerance * min(x, 1.0)) ** 2)]) - 1)
