"""The half-power beamwidths and the front-to-back ratio of band-limited patterns.

Samples fix a pattern's Fourier series in ϑ and φ, which then gives the field in any direction. The maximum is
found on a grid and refined by Newton's method in a trust region. Four arcs lead from it to half its power.
"""

import math
from functools import lru_cache

import numpy as np

from daskmom.kernels.fields.far_field import angles_of, spherical_frames

# Harmonics below this share of the strongest make no lobes of their own.
_NEGLIGIBLE = 1e-7
# The lobes that are refined, and the most steps that this takes.
_LOBES, _STEPS = 6, 16
# Directions times cases on a grid at one time, and points along an arc at one time.
_VALUES, _POINTS = 2**18, 24
# An angle, or a share of linear polarization, that counts as none.
_SLIGHT = 1e-3
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)], float)


def beam_figures(F: np.ndarray, theta: np.ndarray, ground: bool) -> np.ndarray:
    """For each case, the widths in the E and H planes in radians, and the front-to-back ratio.

    F (case, ϑ, φ, polarization) holds waves up to a degree L, at 2L + 1 even steps of φ from 0, and at more
    than L Gaussian nodes `theta`. Over a `ground` plane, those above the horizon will do.
    """
    if ground:
        F, theta = F[:, theta <= math.pi / 2], theta[theta <= math.pi / 2]
        F, theta = np.concatenate([F, F * [1, -1]], axis=1), np.concatenate([theta, math.pi - theta])
    figures, size = np.full((len(F), 3), np.nan), np.abs(F).max(axis=(1, 2, 3))
    cases, step = np.flatnonzero(np.isfinite(size) & (size > 0)), max(1, _VALUES // (4 * F.shape[2] ** 2))
    for at in range(0, len(cases), step):
        some = cases[at : at + step]
        figures[some] = _figures(_Series(F[some] / size[some, None, None, None], theta), ground)
    return figures


class _Series:
    """Patterns as Σ c exp(jnϑ + jmφ), with the coefficients c over (case, n, m, polarization).

    `degree` sets the steps of a search. The harmonics past it are kept, since a series that is cut short
    depends on φ at the poles, and Newton's method stalls at that jump.
    """

    def __init__(self, F: np.ndarray, theta: np.ndarray) -> None:
        full = F.shape[2] // 2
        rings = np.fft.fftshift(np.fft.fft(F, axis=2, norm="forward"), axes=2)
        fits = _fits(tuple(theta), full)
        c = np.empty((len(F), 2 * full + 1, 2 * full + 1, 2), complex)
        for first in 0, 1:
            part = rings[:, :, first::2]
            fitted = fits[(first + full) % 2] @ part.reshape(*part.shape[:2], -1)
            c[:, :, first::2] = fitted.reshape(*c.shape[:2], -1, 2)
        orders = np.nonzero((np.abs(c) > _NEGLIGIBLE).any(axis=(0, 3)))
        self.degree = min(full, max(4, np.abs(np.array(orders) - full).max(initial=0)))
        self.c = c

    def __len__(self) -> int:
        return len(self.c)

    def field(self, directions: np.ndarray) -> np.ndarray:
        """F (case, …, polarization) towards vectors (case, …, xyz)."""
        along, across = map(self._waves, angles_of(directions.reshape(len(self), -1, 3)))
        rings = (along @ self.c.reshape(*self.c.shape[:2], -1)).reshape(*across.shape, 2)
        return (across[..., None, :] @ rings).reshape(*directions.shape[:-1], 2)

    def intensity(self, directions: np.ndarray) -> np.ndarray:
        """|F|² (case, …)."""
        return (self.field(directions).view(float) ** 2).sum(axis=-1)

    def on_grid(self, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
        """|F|² (case, ϑ, φ)."""
        rings = self._waves(theta) @ np.moveaxis(self.c, -1, 0).copy()
        F = (rings.reshape(-1, rings.shape[-1]) @ self._waves(phi).T).reshape(2, len(self), len(theta), -1)
        return (F.real**2 + F.imag**2).sum(axis=0)

    def _waves(self, angles: np.ndarray) -> np.ndarray:
        count = self.c.shape[1]
        factors = np.repeat(np.exp(1j * angles)[..., None], count, axis=-1)
        factors[..., 0] = np.exp(-1j * (count // 2) * angles)
        return factors.cumprod(axis=-1)


@lru_cache(maxsize=4)
def _fits(theta: tuple[float, ...], degree: int) -> tuple[np.ndarray, np.ndarray]:
    """From values at `theta` to coefficients: of a sine series for even m, and a cosine series for odd m."""
    phases = np.outer(theta, np.arange(degree + 1))
    sine, cosine = np.linalg.pinv(np.sin(phases[:, 1:])) / 2j, np.linalg.pinv(np.cos(phases)) / 2
    return (
        np.vstack([-sine[::-1], np.zeros(len(theta)), sine]),
        np.vstack([cosine[:0:-1], 2 * cosine[0], cosine[1:]]),
    )


def _frames(directions: np.ndarray) -> np.ndarray:
    """r̂, ϑ̂ and φ̂ as (…, vector, xyz)."""
    return spherical_frames(*angles_of(directions)).reshape(*directions.shape[:-1], 3, 3)


def _figures(series: _Series, ground: bool) -> np.ndarray:
    peak = _maximum(series, _lobes(series, ground))
    if ground:
        peak[:, 2] = np.where(np.abs(peak[:, 2]) < _SLIGHT, 0.0, np.abs(peak[:, 2]))
    peak, upwards, sideways = np.moveaxis(_frames(peak), 1, 0)
    F = series.field(peak)
    top = (np.abs(F) ** 2).sum(axis=1)
    # The major axis of the polarization ellipse, from two Stokes parameters.
    linear = np.abs(F[:, 0]) ** 2 - np.abs(F[:, 1]) ** 2 + 2j * (F[:, 0] * F[:, 1].conj()).real
    tilt = np.where(np.abs(linear) > _SLIGHT * top, np.angle(linear) / 2, 0)[:, None]
    E, H = np.cos(tilt) * upwards + np.sin(tilt) * sideways, np.cos(tilt) * sideways - np.sin(tilt) * upwards
    headings = np.stack([E, -E, H, -H, *[-upwards] * ground], axis=1)
    arcs = _to_half_power(series, peak, headings, top)
    with np.errstate(divide="ignore"):
        ratio = top / series.intensity(peak * [-1, -1, 1 if ground else -1])
    if ground:
        # A beam that reaches over the zenith to the opposite side has no back.
        ratio[~(arcs[:, 4] < 2 * angles_of(peak)[0])] = np.nan
        height, rise = np.abs(peak[:, 2:]), headings[..., 2]
        arcs = np.fmin(arcs, np.where(np.hypot(height, rise) > _SLIGHT, np.arctan2(height, -rise), np.nan))
    return np.column_stack([arcs[:, 0] + arcs[:, 1], arcs[:, 2] + arcs[:, 3], ratio])


def _lobes(series: _Series, ground: bool) -> np.ndarray:
    """Directions (case, lobe, xyz) near the highest local maxima."""
    count = 2 * math.ceil(1.5 * series.degree)
    # One row more at either end, which lies past the pole or the horizon.
    theta = (np.arange(-1, count // (1 + ground) + 1) + 0.5) * math.pi / count
    phi = np.arange(2 * count) * math.pi / count
    grid = series.on_grid(theta, phi)
    U = grid[:, 1:-1]
    pairs = (grid[:, :-2], grid[:, 2:]), (np.roll(U, 1, axis=2), np.roll(U, -1, axis=2))
    is_top = np.logical_and.reduce([each <= (1 + 1e-9) * U for pair in pairs for each in pair])
    heights = np.where(is_top, U, 0)
    for before, after in ((one[is_top], other[is_top]) for one, other in pairs):
        # The top of a parabola through three values.
        bend = np.maximum(2 * U[is_top] - before - after, 1e-8)
        heights[is_top] += (after - before) ** 2 / (8 * bend)
    heights = heights.reshape(len(U), -1)
    best = np.argpartition(heights, -_LOBES, axis=1)[:, -_LOBES:]
    best = np.where(np.take_along_axis(heights, best, 1) > 0, best, heights.argmax(axis=1)[:, None])
    rows, columns = np.divmod(best, len(phi))
    return spherical_frames(theta[1 + rows], phi[columns])[:, 0].reshape(*best.shape, 3)


def _maximum(series: _Series, lobes: np.ndarray) -> np.ndarray:
    """The direction (case, xyz) of the highest top that these lobes have."""
    h, reach = 0.003 / series.degree, np.full(lobes.shape[:-1], 2 / series.degree)
    frames = _frames(lobes)

    def around(frames: np.ndarray) -> np.ndarray:
        return series.intensity(frames[..., :1, :] + h * _STENCIL @ frames[..., 1:, :])

    U = around(frames)
    for _ in range(_STEPS):
        middle, east, west, north, south, ahead, behind = np.moveaxis(U, -1, 0)
        xx, yy = east + west - 2 * middle, north + south - 2 * middle
        xy = (ahead + behind - 2 * middle - xx - yy) / 2
        bends, axes = np.linalg.eigh(np.stack([xx, xy, xy, yy], axis=-1).reshape(*xx.shape, 2, 2) / h**2)
        slopes = (np.stack([east - west, north - south], axis=-1)[..., None] * axes).sum(axis=-2) / (2 * h)
        # Along a ridge the bend is next to nothing, and only the reach limits the step.
        steps = (slopes / np.maximum(-bends, 1e-6)).clip(-reach[..., None], reach[..., None])
        moves = np.vecdot(axes, steps[..., None, :])
        trial = _frames(frames[..., 0, :] + (moves[..., None] * frames[..., 1:, :]).sum(axis=-2))
        if ((steps * slopes).sum(axis=-1) < 1e-12 * middle.max(axis=1, keepdims=True)).all():
            # The last step adds next to nothing to the top, but it still moves the back along a slope.
            frames = trial
            break
        found = around(trial)
        is_higher = found[..., 0] > middle
        frames[is_higher], U[is_higher] = trial[is_higher], found[is_higher]
        reach[~is_higher] = np.abs(steps[~is_higher]).max(axis=-1) / 4
    return frames[np.arange(len(U)), U[..., 0].argmax(axis=1), 0]


def _to_half_power(series: _Series, peak: np.ndarray, headings: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The angle (case, heading) along each great circle to the first half-power point, or NaN."""

    def excess(angles: np.ndarray) -> np.ndarray:
        along = np.cos(angles)[..., None] * peak[:, None, None]
        directions = along + np.sin(angles)[..., None] * headings[:, :, None]
        return series.intensity(directions) / top[:, None, None] - 0.5

    step, points = math.pi / (6 * series.degree), np.arange(_POINTS + 1)
    above = np.full(headings.shape[:2], np.nan)
    for start in np.arange(0, 2 * math.pi, step * _POINTS):
        is_below = excess(start + step * points[1:]) < 0
        is_new = np.isnan(above) & is_below.any(axis=-1)
        above[is_new] = start + step * is_below.argmax(axis=-1)[is_new]
        if not np.isnan(above).any():
            break
    values = excess(np.nan_to_num(above)[..., None] + step / _POINTS * points)
    values[..., -1] = np.minimum(values[..., -1], -1e-300)
    first = (values[..., 1:] < 0).argmax(axis=-1)[..., None]
    high, low = (np.take_along_axis(values, first + shift, -1)[..., 0] for shift in (0, 1))
    return above + step / _POINTS * (first[..., 0] + high / (high - low))
