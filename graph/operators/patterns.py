"""Lazy patterns over (frequency, *cases, ϑ, φ, polarization), from samples or waves, and their waves."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np

from daskmom.graph.core.layer import unfused
from daskmom.graph.operators.currents import far_field_of, far_field_work, on_directions, waves_of
from daskmom.graph.operators.rows import direction_chunks, paired
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.far_field import is_below, spherical_frames
from daskmom.kernels.fields.harmonics import highest_harmonic, interpolation, sample_angles, sample_count
from daskmom.kernels.fields.radiated_power import power_rule
from daskmom.kernels.fields.spherical import (
    far_field_of_waves,
    fits_ground,
    wave_count,
    wave_scale,
    waves_of_far_field,
)

Pattern = Callable[[np.ndarray, np.ndarray], da.Array]

# Near round-off, because a weak mode radiates through harmonics that other currents could neglect.
_NEGLIGIBLE = 1e-13
_BLOCK = 2**20
# Below this ka a structure radiates few waves, and most of those that are asked for are weak.
_FEW_WAVES = 10


def from_samples(
    pattern: Pattern, k: np.ndarray, centre: np.ndarray, radius: float, theta: np.ndarray, phi: np.ndarray
) -> da.Array:
    """`pattern(theta, phi)`, evaluated in as few directions as sources within this sphere allow."""
    counts = _sample_counts(k.max() * radius, theta, phi)
    if not any(counts):
        return pattern(theta, phi)
    F = pattern(*_sampled(theta, phi, counts))
    fine = direction_chunks(theta, phi, max(64, _BLOCK // int(math.prod(F.chunksize[:-3]))))
    chunks = [new if n else old for n, new, old in zip(counts, fine, F.chunks[-3:-1], strict=True)]
    axes = tuple(range(F.ndim))
    sampled = (*axes[:-3], -1 if counts[0] else axes[-3], -2 if counts[1] else axes[-2], axes[-1])
    return da.blockwise(
        *(_resample, axes, unfused(F), sampled, *_placed(axes, k, centre, theta, phi, chunks)),
        *(tuple(counts), None),
        concatenate=True,
        meta=np.empty((0,) * F.ndim, complex),
    )


def sampled_directions(ka: float, theta: np.ndarray, phi: np.ndarray) -> int:
    """In how many directions `from_samples` evaluates the pattern."""
    return math.prod(map(len, _sampled(theta, phi, _sample_counts(ka, theta, phi))))


def moved(F: da.Array, k: np.ndarray, offset: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> da.Array:
    """The pattern of the same sources, moved by `offset`."""
    axes = tuple(range(F.ndim))
    placed = _placed(axes, k, offset, theta, phi, F.chunks[-3:-1])
    return da.blockwise(_move, axes, F, axes, *placed, meta=np.empty((0,) * F.ndim, complex))


def above_ground(F: da.Array, theta: np.ndarray, ground: bool) -> da.Array:
    """A pattern as it is seen: over a `ground` plane it is zero below the horizon."""
    return F * da.from_array(~is_below(theta), (F.chunks[-3],))[:, None, None] if ground else F


def isotropic_ratio(F: da.Array, power: da.Array, *, polarized: bool = False) -> da.Array:
    """4π|F|²/(2Z₀) over a power for each case, or NaN where that is none. Polarizations add unless kept."""
    axes = tuple(range(F.ndim))
    kept = axes if polarized else axes[:-1]
    return da.blockwise(
        *(_isotropic_ratio, kept, F, axes, unfused(power), axes[:-3], polarized, None),
        concatenate=True,
        meta=np.empty((0,) * len(kept)),
    )


def pattern_of_waves(
    k: np.ndarray, f: da.Array, alpha: np.ndarray, theta: np.ndarray, phi: np.ndarray
) -> da.Array:
    """The far field about the origin of the expansion, from coefficients (…, wave) of any waves α."""
    return on_directions(_of_waves, k, f, (theta, phi), alpha, None)


def radiated_waves(
    sweep: Sweep, currents: da.Array, origin: np.ndarray, extent: float, lmax: int
) -> tuple[da.Array, int]:
    """S I over (…, wave), and its work in rows of Z.

    On a large mesh it is the projection of the aggregated far field. Its error is then relative to the
    strongest wave, and no longer to each wave by itself.
    """
    k, count = sweep.k, wave_count(lmax)
    # The rule integrates the product of the far field and any wave exactly.
    degree = (highest_harmonic(k.max() * extent, sweep.budget.far_field) + lmax) // 2 + 1
    directions = 2 * degree**2
    work = far_field_work(sweep, currents, directions)
    if k.max() * sweep.space.radius < _FEW_WAVES or work == directions or 2 * work > count:
        return waves_of(sweep, currents, origin, extent, lmax), count
    theta, phi, weights = power_rule(degree)
    F = moved(far_field_of(sweep, currents, theta, phi), k, -origin, theta, phi)
    axes = tuple(range(F.ndim))
    f = da.blockwise(
        *(_projected, (*axes[:-3], -1), F, axes, theta, None, weights, None, lmax, None),
        new_axes={-1: count},
        concatenate=True,
        meta=np.empty((0,) * (F.ndim - 2), complex),
    )
    return (f * (fits_ground(1, lmax) / wave_scale(True)) if sweep.space.ground else f), work


def _projected(F: np.ndarray, theta: np.ndarray, weights: np.ndarray, lmax: int) -> np.ndarray:
    with blas_threads(False):
        f = waves_of_far_field(F.reshape(-1, *F.shape[-3:]), theta, weights, lmax)
    return f.reshape(*F.shape[:-3], -1)


def _placed(
    axes: tuple[int, ...],
    k: np.ndarray,
    point: np.ndarray,
    theta: np.ndarray,
    phi: np.ndarray,
    chunks: Sequence,
) -> tuple[Any, ...]:
    """k, a point and the two angles as arguments of `da.blockwise`."""
    angles = da.from_array(theta, (chunks[0],)), axes[-3:-2], da.from_array(phi, (chunks[1],)), axes[-2:-1]
    return da.from_array(k, 1), axes[:1], tuple(point.tolist()), None, *angles


def _resample(
    F: np.ndarray,
    k: np.ndarray,
    centre: tuple[float, ...],
    theta: np.ndarray,
    phi: np.ndarray,
    counts: tuple[int, int],
) -> np.ndarray:
    """The series is short only for sources around the origin, so they are moved there and back."""
    F = _move(F, -k, centre, *_sampled(theta, phi, counts))
    with blas_threads(False):
        for axis, count, angles in zip((-3, -2), counts, (theta, phi), strict=True):
            if count:
                F = np.moveaxis(np.tensordot(interpolation(angles, count), F, (1, axis)), 0, axis)
    return _move(F, k, centre, theta, phi)


def _sample_counts(ka: float, theta: np.ndarray, phi: np.ndarray) -> list[int]:
    # One more for the second polarization vector of a monostatic pattern.
    harmonic = highest_harmonic(ka, _NEGLIGIBLE) + 1
    return [sample_count(harmonic, len(angles)) for angles in (theta, phi)]


def _sampled(theta: np.ndarray, phi: np.ndarray, counts: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    return sample_angles(counts[0]) if counts[0] else theta, sample_angles(counts[1]) if counts[1] else phi


def _isotropic_ratio(F: np.ndarray, power: np.ndarray, polarized: bool) -> np.ndarray:
    divisor = np.where(power > 0, power, np.nan)[..., None, None, None]
    parts = (F.real**2 + F.imag**2) * (2 * np.pi / Z0 / divisor)
    return parts if polarized else parts[..., 0] + parts[..., 1]


def _move(
    F: np.ndarray, k: np.ndarray, offset: tuple[float, ...], theta: np.ndarray, phi: np.ndarray
) -> np.ndarray:
    lead = spherical_frames(*paired(theta, phi))[:, 0] @ offset
    return F * np.exp(1j * k.item() * lead).reshape(len(theta), len(phi), 1)


def _of_waves(_: float, f: np.ndarray, theta: np.ndarray, phi: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    return far_field_of_waves(f, alpha, theta, phi)
