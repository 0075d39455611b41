"""The principal planes of a pattern: two great circles that cross at right angles in its maximum."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from daskmom.kernels.fields.far_field import angles_of, spherical_frames
from daskmom.model.sweeps import is_sweep
from daskmom.present.summary.directions import POLARIZATIONS, peak
from daskmom.present.summary.interpolation import WIDEST_STEP, interpolant
from daskmom.present.summary.selection import (
    cases,
    is_over_ground,
    known,
    loaded,
    mesh_of,
    unsqueezed,
)
from daskmom.present.summary.wording import degrees

PLANES = ("E", "H")
# Below this axial ratio, 6 dB, the weaker hand has less than a ninth of the power of the stronger.
CIRCULAR = 2.0
_FEWEST_SAMPLES = 5
_SLACK = 1e-6


class Cut(NamedTuple):
    """A pattern on the circle cos(angle) `top` + sin(angle) `tangent`, with NaN where it is not known."""

    name: str
    top: np.ndarray
    tangent: np.ndarray
    angle: np.ndarray
    values: dict[str, np.ndarray]

    @property
    def is_known(self) -> bool:
        """Whether the grid tells enough of it for a curve."""
        return any(np.isfinite(values).any() for values in self.values.values())


def axial_ratio(field: np.ndarray) -> tuple[float, str]:
    """Of the components along ϑ̂ and φ̂: the ratio of the ellipse's axes, and its hand."""
    right, left = (abs(np.vdot(POLARIZATIONS[hand], field)) for hand in ("rhcp", "lhcp"))
    return (right + left) / abs(
        right - left
    ) if right != left else np.inf, "right" if right > left else "left"


class Beam:
    """One case of a computed pattern over increasing (theta, phi), and its field `F` if that was kept."""

    def __init__(self, result: xr.Dataset, pattern: xr.DataArray, F: xr.DataArray | None) -> None:
        self._over_ground = is_over_ground(result) or is_over_ground(pattern)
        above = np.cos(pattern.theta.values) > (-_SLACK if self._over_ground else -2)
        above |= not above.any()
        pattern = pattern.transpose("theta", "phi")[above]
        theta, phi = pattern.theta.values, pattern.phi.values
        grid = np.meshgrid(theta, phi, indexing="ij")
        frames = spherical_frames(grid[0].ravel(), grid[1].ravel()).reshape(*pattern.shape, 3, 3)
        self._directions = frames[:, :, 0]
        highest = peak(pattern)
        place = np.abs(theta - highest.theta.item()).argmin(), np.abs(phi - highest.phi.item()).argmin()
        self.has_field = F is not None
        bandwidth = float(pattern.coords.get("ka", 0)) + 2
        if F is None:
            # The power varies twice as fast as the field, but falls off faster in its harmonics.
            self._samples, bandwidth = pattern.values[..., None], 1.5 * bandwidth
        else:
            # Cartesian components are smooth across the poles, and slowest about the structure's centre.
            field = np.einsum(
                "tpc,tpcx->tpx", F.transpose("theta", "phi", ...).values[above], frames[:, :, 1:]
            )
            scale = np.sqrt(highest.item()) / (np.linalg.norm(field[place]) or 1)
            if is_sweep(result):
                centre = _phase_centre(field, self._directions)
            else:
                centre = float(pattern.k) * mesh_of(result).centre * (1, 1, not self._over_ground)
            self._samples = field * (scale * np.exp(-1j * self._directions @ centre))[..., None]
        self._between = interpolant(theta, phi, self._samples, bandwidth)
        self._step = min(np.radians(1), 0.25 / bandwidth)
        self._frame, at_top = frames[place], self._samples[place]
        if (
            self._between
            and (better := self._climbed(self._between, max(np.diff(theta).max(), np.diff(phi).max())))
            is not None
        ):
            self._frame = spherical_frames(*angles_of(better[None]))[0]
            at_top = self._between(better)
        self._field = self._frame[1:] @ at_top if self.has_field else None
        self._phi = highest.phi.item()

    @property
    def top(self) -> np.ndarray:
        """The direction of the maximum."""
        return self._frame[0]

    @property
    def is_circular(self) -> bool:
        """Whether the field at the maximum turns rather than swings, so that there is no E plane."""
        return self._field is not None and axial_ratio(self._field)[0] < CIRCULAR

    def cut(self, plane: str, parts: Sequence[str] = ("",)) -> Cut:
        """In the E or H plane, of each polarization in `parts`. The empty name is both together."""
        names, tangents = self._planes()
        name, tangent = names[PLANES.index(plane)], tangents[PLANES.index(plane)]
        # Angles grow towards +z, or in a horizontal plane anticlockwise as seen from above.
        leaning = [tangent[2], np.cross(self.top, tangent)[2], tangent[0], tangent[1]]
        if abs(self.top[2]) > 1 - _SLACK:
            leaning = leaning[2:]
        tangent = tangent * np.sign(next(x for x in leaning if abs(x) > 0.01))
        angle = np.linspace(-np.pi, np.pi, 2 * round(np.pi / self._step) + 1)
        directions = np.outer(np.cos(angle), self.top) + np.outer(np.sin(angle), tangent)
        if self._between:
            samples = self._between(directions)
            values = {part: self._power(samples, directions, part) for part in parts}
        else:
            values = {part: self._from_samples(tangent, angle, part) for part in parts}
        if self._over_ground:
            for each in values.values():
                each[(directions[:, 2] < -_SLACK) & np.isfinite(each).any()] = 0
        return Cut(name, self.top, tangent, angle, values)

    def _planes(self) -> tuple[Sequence[str], Sequence[np.ndarray]]:
        if self._field is None or self.is_circular:
            x, y = self._frame[2, 1], -self._frame[2, 0]
            vertical = (
                f"vertical plane φ = {degrees(np.radians(np.degrees(np.arctan2(y, x)).round(1) % 360))}"
            )
            return (vertical, "transverse plane"), self._frame[1:]  # type: ignore[return-value]
        # The field is longest, along the major axis of its ellipse, where its square is real and positive.
        major = (self._field * np.exp(-0.5j * np.angle(self._field @ self._field))).real
        major = major / (np.linalg.norm(major) or 1)
        # A slight tilt, as from an uneven mesh, must not take the plane off a grid of two cuts.
        if np.abs(major).min() < 0.02:
            major = np.eye(2)[np.abs(major).argmax()]
        along = major @ self._frame[1:]
        return ("E plane", "H plane"), (along, np.cross(self.top, along))

    def _climbed(self, between: Callable[[np.ndarray], np.ndarray], reach: float) -> np.ndarray | None:
        """A direction near the highest sample in which the pattern is distinctly higher."""
        offsets = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
        offsets = offsets[np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")]
        best = self.top
        for width in reach / 4.0 ** np.arange(4):
            tried = best + width * offsets @ self._frame[1:]
            tried /= np.linalg.norm(tried, axis=1, keepdims=True)
            power = np.nan_to_num(self._power(between(tried), tried, ""))
            best = tried[(power >= (1 - 1e-6) * power.max()).argmax()]
        before, after = self._power(between(both := np.stack([self.top, best])), both, "")
        return best if after > 1.001 * before else None

    def _power(self, samples: np.ndarray, directions: np.ndarray, part: str) -> np.ndarray:
        if not self.has_field:
            return np.maximum(samples[:, 0].real, 0)
        if not part:
            return (np.abs(samples) ** 2).sum(axis=1)
        theta, phi = angles_of(directions)
        # At a pole, ϑ̂ and φ̂ are those with which the circle leaves it.
        if len(phi) > 1:
            beside = np.where(np.arange(len(phi)) + 1 < len(phi), np.roll(phi, -1), np.roll(phi, 1))
            phi = np.where(np.sin(theta) < _SLACK, beside, phi)
        weights = np.conj(POLARIZATIONS[part]) / np.linalg.norm(POLARIZATIONS[part])
        return np.abs(np.einsum("c,ncx,nx->n", weights, spherical_frames(theta, phi)[:, 1:], samples)) ** 2

    def _from_samples(self, tangent: np.ndarray, angle: np.ndarray, part: str) -> np.ndarray:
        """Straight lines between the samples that lie on the circle, where those are close together."""
        on_circle = np.abs(self._directions @ np.cross(self.top, tangent)) < _SLACK
        directions, samples = self._directions[on_circle], self._samples[on_circle]
        at, first = np.unique(
            np.arctan2(directions @ tangent, directions @ self.top).round(7), return_index=True
        )
        if len(at) < _FEWEST_SAMPLES:
            return np.full(len(angle), np.nan)
        power = np.tile(self._power(samples[first], directions[first], part), 3)
        at = np.concatenate([at - 2 * np.pi, at, at + 2 * np.pi])
        after = np.clip(np.searchsorted(at, angle), 1, len(at) - 1)
        is_sample = np.minimum(at[after] - angle, angle - at[after - 1]) < _SLACK
        is_close = at[after] - at[after - 1] <= WIDEST_STEP
        return (
            np.where(is_close | is_sample, np.interp(angle, at, power), np.nan)
            if is_close.any()
            else angle * np.nan
        )


def beams(result: xr.Dataset, whole: xr.DataArray) -> Iterator[tuple[str, Beam]]:
    """Each case of a pattern that `pattern_of` took from a result, with its name."""
    both = xr.Dataset({"pattern": whole})
    if "F" in result and result.F.sizes.get("polarization") == 2:
        F = unsqueezed(result.F).sel(polarization=["theta", "phi"])
        places = {dim: [F[dim].values.tolist().index(x) for x in whole[dim].values] for dim in whole.dims}
        both["F"] = F.isel(places).variable
    both = loaded(both)
    dims = [dim for dim in whole.dims if dim not in ("theta", "phi")]
    indices = np.ndindex(*(whole.sizes[dim] for dim in dims))
    for (name, case), index in zip(
        cases(known(both.pattern.rename(whole.name)), "theta", "phi"), indices, strict=True
    ):
        if np.isfinite(case).any():
            yield (
                name,
                Beam(result, case, both.F[dict(zip(dims, index, strict=True))] if "F" in both else None),
            )


def _phase_centre(field: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """k times the point about which a field's phase changes least between neighbours, by least squares."""
    products = np.concatenate(
        [
            (field[1:] * field[:-1].conj()).sum(axis=2).ravel(),
            (field[:, 1:] * field[:, :-1].conj()).sum(axis=2).ravel(),
        ]
    )
    steps = np.concatenate([np.diff(directions, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    weight = np.sqrt(np.abs(np.nan_to_num(products)))
    return np.linalg.lstsq(steps * weight[:, None], np.angle(np.nan_to_num(products)) * weight, rcond=1e-3)[0]
