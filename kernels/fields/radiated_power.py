"""The radiated power of known currents, as the integral of their far fields over the sphere."""

import math

import numpy as np

from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.aggregation import aggregated_far_field
from daskmom.kernels.fields.harmonics import highest_harmonic, sample_angles
from daskmom.kernels.geometry.space import Space
from daskmom.kernels.quadrature.rules import gauss_rule

# Directions times cases that may exist at one time, however small the currents are.
_VALUES = 2**20


def power_degree(ka: float) -> int:
    """That past which spherical waves carry no more of the power than round-off does."""
    return highest_harmonic(ka, 1e-8)


def power_rule(degree: int, ground: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ϑ, φ and a weight for each ϑ, with which Σ weight |F|² is IᴴRI for waves up to this degree.

    Over a `ground` plane |F|² is even in z, and the upper half of a rule of an even size integrates it.
    """
    (heights, weights), azimuths = gauss_rule(degree + 1 + (ground and degree % 2 == 0)), 2 * degree + 1
    if ground:
        heights, weights = heights[heights > 0.5], weights[heights > 0.5]
    return np.arccos(2 * heights - 1), sample_angles(azimuths), weights * 4 * np.pi / azimuths / Z0


def radiation_gram(
    space: Space, k: float, I: np.ndarray, tolerance: float, *, diagonal: bool = False
) -> np.ndarray:
    """Re(conj(I) R Iᵀ) in W for rows of currents I (case, function), or only its `diagonal`.

    The diagonal is twice the radiated power. It is a sum of squares, which keeps its digits where IᴴRI
    cancels. `tolerance` is that of the far fields, which are needed in about 2(ka)² directions.
    """
    theta, phi, weights = power_rule(power_degree(k * space.radius), space.ground)
    gram = np.zeros(len(I) if diagonal else (len(I), len(I)))
    if not len(I):
        return gram
    # The far fields take no more than half the memory of large currents.
    step = math.ceil(max(len(space) // 4, _VALUES // len(I)) / len(phi))
    for at in range(0, len(theta), step):
        F = aggregated_far_field(space, k, I, (theta[at : at + step], phi), tolerance, origin=space.centre)
        for ring, weight in zip(F.swapaxes(0, 1), weights[at : at + step], strict=True):
            parts = np.ascontiguousarray(ring).reshape(len(I), -1).view(float)
            gram += weight * ((parts**2).sum(axis=1) if diagonal else parts @ parts.T)
    return gram
