"""How many spherical waves a structure needs, and their labels."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from daskmom.errors import AccuracyWarning, InputError
from daskmom.kernels.constants import wavenumber
from daskmom.kernels.fields.spherical import MAX_DEGREE, needed_degree, wave_count
from daskmom.model.model import Model
from daskmom.validation.numbers import position


def degree_of(model: Model, frequency: np.ndarray) -> int:
    """The degree in force: the model's, or else what the highest frequency needs, even past MAX_DEGREE."""
    return model.lmax or _needed(model, frequency)


def usable_degree(model: Model, frequency: np.ndarray) -> int:
    """The degree in force, if it is within the limit."""
    lmax = degree_of(model, frequency)
    if lmax > MAX_DEGREE:
        raise InputError(
            f"Spherical waves about {position(np.array(model.origin))} need a degree of at least {lmax:,} "
            f"here, and the limit is {MAX_DEGREE}. {_advice(model)}A lower lmax gives a part of the field."
        )
    return lmax


def warn_if_truncated(model: Model, frequency: np.ndarray) -> None:
    """Warn the caller's caller of an lmax that is too low."""
    if model.lmax is not None and model.lmax < (needed := _needed(model, frequency)):
        warnings.warn(
            f"lmax={model.lmax} is too low: at {frequency.max():.4g} Hz the spherical waves need degree "
            f"{needed:,} to hold the tolerance of {model.tolerance:g}. Those that are kept are right, but "
            f"sums over them, such as SᵀS and the far field, are not. {_advice(model)}".rstrip(),
            AccuracyWarning,
            stacklevel=3,
        )


def wave_coordinates(lmax: int, dim: str = "wave") -> dict[str, Any]:
    """α along `dim`. The dimension `wave` also gets what α stands for."""
    alpha = np.arange(1, wave_count(lmax) + 1)
    coords: dict[str, Any] = {dim: (dim, alpha, {"long_name": "index of the spherical wave"})}
    if dim == "wave":
        pair = (alpha + 1) // 2
        degree = np.sqrt(pair).astype(np.int64)
        signed_order = pair - degree * (degree + 1)
        coords |= {
            "tau": (dim, 2 - alpha % 2, {"long_name": "type of wave: 1 is TE, 2 is TM"}),
            "parity": (dim, np.where(signed_order < 0, "odd", "even"), {"long_name": "parity in azimuth"}),
            "degree": (dim, degree, {"long_name": "degree l"}),
            "order": (dim, np.abs(signed_order), {"long_name": "order m"}),
        }
    return coords


def checked_waves(dataset: xr.Dataset) -> np.ndarray:
    """The α of a dataset, which may be any selection of waves."""
    alpha, most = dataset["wave"].values, wave_count(MAX_DEGREE)
    known = alpha.dtype.kind in "iu" and alpha.min() >= 1 and alpha.max() <= most
    if not known or len(np.unique(alpha)) < len(alpha):
        raise InputError(f"The coordinate `wave` must hold each wave's index once, from 1 to {most:,}.")
    return alpha.astype(np.int64)


def _needed(model: Model, frequency: np.ndarray) -> int:
    return needed_degree(wavenumber(frequency).max() * model.extent, model.tolerance)


def _advice(model: Model) -> str:
    if model.extent < 1.5 * model.mesh.radius:
        return ""
    return f"Fewer are needed about the structure's centre: origin={position(model.mesh.centre)}. "
