"""What lazy patterns over (frequency, *cases, ϑ, φ, polarization) say of their polarization and beam."""

import dask.array as da
import numpy as np

from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.fields.beam import beam_figures

# A minor axis below this share of the major one is round-off.
_LINEAR = 1e-10


def circular(F: da.Array) -> da.Array:
    """The pattern in right- and left-hand components. With exp(+jωt), ϑ̂ − jφ̂ turns to the right."""
    return F.map_blocks(_circular, meta=F)


def axial_ratio(hands: da.Array) -> da.Array:
    """The major over the minor axis of the polarization ellipse, from a `circular` pattern."""
    return hands.map_blocks(_axial_ratio, drop_axis=hands.ndim - 1, meta=np.empty((0,) * (hands.ndim - 1)))


def beams(F: da.Array, theta: np.ndarray, ground: bool) -> da.Array:
    """The `beam_figures` along a last axis, for sources around the origin and a grid of `power_rule`."""
    axes = tuple(range(F.ndim))
    return da.blockwise(
        *(_beams, (*axes[:-3], -1), F, axes, theta, None, ground, None),
        new_axes={-1: 3},
        concatenate=True,
        meta=np.empty((0,) * (F.ndim - 2)),
    )


def _circular(F: np.ndarray) -> np.ndarray:
    along, across = 0.5**0.5 * F[..., 0], 0.5**0.5 * 1j * F[..., 1]
    return np.stack([along + across, along - across], axis=-1)


def _axial_ratio(hands: np.ndarray) -> np.ndarray:
    right, left = np.abs(hands[..., 0]), np.abs(hands[..., 1])
    major, minor = right + left, np.abs(right - left)
    with np.errstate(divide="ignore", invalid="ignore"):
        return major / (minor * (minor > _LINEAR * major))


def _beams(F: np.ndarray, theta: np.ndarray, ground: bool) -> np.ndarray:
    with blas_threads(False):
        return beam_figures(F.reshape(-1, *F.shape[-3:]), theta, ground).reshape(*F.shape[:-3], 3)
