"""A pattern between the directions of its grid."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RectBivariateSpline

from daskmom.kernels.fields.far_field import angles_of
from daskmom.present.summary.directions import is_open_circle

_SLACK = 1e-6
WIDEST_STEP = np.radians(30) + _SLACK


def interpolant(
    theta: np.ndarray, phi: np.ndarray, values: np.ndarray, bandwidth: float
) -> Callable[[np.ndarray], np.ndarray] | None:
    """A quintic spline of values over (theta, phi, part), as a function of unit vectors.

    It gives NaN beyond the grid. The values vary at most as exp(j·bandwidth·angle), and there is no
    interpolant if the grid has fewer than about four samples to that period.
    """
    if min(len(theta), len(phi)) < 4 or not np.isfinite(values).all():
        return None
    steps = np.concatenate([np.diff(theta), np.diff(phi)])
    if steps.min() <= 0 or steps.max() > min(WIDEST_STEP, 1.7 / bandwidth):
        return None
    if is_open_circle(phi):
        turns = np.arange(-3, len(phi) + 4)
        phi, values = phi[turns % len(phi)] + 2 * np.pi * (turns // len(phi)), values[:, turns % len(phi)]
    degrees = {"kx": 5 if len(theta) > 5 else 3, "ky": 5 if len(phi) > 5 else 3}
    parts = np.concatenate([values.real, values.imag], axis=2).transpose(2, 0, 1)
    splines = [RectBivariateSpline(theta, phi, part, **degrees) for part in parts]

    def at(directions: np.ndarray) -> np.ndarray:
        t, p = _on_grid(directions, theta, phi)
        found = np.stack([spline.ev(np.nan_to_num(t), np.nan_to_num(p)) for spline in splines], axis=-1)
        real, imaginary = np.split(np.where(np.isnan(t)[..., None], np.nan, found), 2, axis=-1)
        return real + 1j * imaginary

    return at


def _on_grid(directions: np.ndarray, theta: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angles by which a grid knows the directions, or NaN. Its theta may be negative, or go beyond π."""
    polar, azimuth = angles_of(directions)
    azimuth = np.where(np.sin(polar) < _SLACK, phi[0], azimuth)
    found = np.full((2, *polar.shape), np.nan)
    for pair in (-polar, azimuth + np.pi), (polar, azimuth):
        t, p = (
            (angle - grid[0] + _SLACK) % (2 * np.pi) + grid[0] - _SLACK
            for angle, grid in zip(pair, (theta, phi), strict=True)
        )
        found = np.where((t <= theta[-1] + _SLACK) & (p <= phi[-1] + _SLACK), [t, p], found)
    return found[0], found[1]
