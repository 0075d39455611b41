"""Where on a mesh a port or a load sits, as the user states it."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.validation.numbers import vector


@dataclass(frozen=True)
class Placement:
    """A gap in the surface, given by one of `at`, `ends`, `region` and `basis`. `Port` documents them."""

    at: Any = None
    direction: Any = None
    _: KW_ONLY
    ends: Any = None
    region: Any = None
    basis: Any = None
    signs: Any = None

    def __post_init__(self) -> None:
        given = [name for name in ("at", "ends", "region", "basis") if getattr(self, name) is not None]
        if len(given) != 1:
            found = f"not by {' and '.join(given)} together" if given else "but none was given"
            raise InputError(f"A {self._noun} is placed by one of at, ends, region and basis, {found}.")
        if self.at is not None and self.direction is None:
            raise InputError(f"A {self._noun} placed with `at` needs the `direction` of the current.")
        for name, check in _CHECKS.items():
            if getattr(self, name) is not None:
                self._set(name, check(getattr(self, name), f"A {self._noun}'s {name}"))
        if self.signs is not None and (self.direction or len(self.signs) != len(self.basis or ())):
            raise InputError(f"A {self._noun}'s signs go with `basis`, one for each index, and no direction.")

    @property
    def _noun(self) -> str:
        return type(self).__name__.lower()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


def finite_numbers(
    value: Any, what: str, form: str, shape: tuple[int, ...], kinds: str = "iuf"
) -> np.ndarray:
    """`value` as an array, if it is finite and has this shape (−1 for any length) and kind of type."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if shape == (-1,):
        array = np.atleast_1d(array)
        shape = (max(len(array), 1),)
    if array.dtype.kind not in kinds or array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{what} must be {form}, not {value!r}.")
    return array


def _vector(value: Any, what: str) -> tuple[float, ...]:
    return tuple(vector(value, what).tolist())


def _direction(value: Any, what: str) -> tuple[float, ...]:
    if not any(components := _vector(value, what)):
        raise InputError(f"{what} must not be zero.")
    return components


def _ends(value: Any, what: str) -> tuple[tuple[float, ...], ...]:
    points = finite_numbers(value, what, "two points of three finite numbers each", (2, 3))
    return tuple(_vector(point, what) for point in points)


def _region(value: Any, what: str) -> str | tuple[str, ...]:
    if isinstance(value, str):
        return value
    match value:
        case [str(source), str(target)] if source != target:
            return source, target
    raise InputError(f"{what} must be a name or two different names, not {value!r}.")


def _basis(value: Any, what: str) -> tuple[int, ...]:
    indices = finite_numbers(value, what, "one or more whole numbers", (-1,), "iu").tolist()
    if min(indices) < 0 or len(set(indices)) < len(indices):
        raise InputError(f"{what} must hold indices from 0 up, each once, not {value!r}.")
    return tuple(indices)


def _signs(value: Any, what: str) -> tuple[int, ...]:
    signs = finite_numbers(value, what, "+1 or -1 each", (-1,))
    if (np.abs(signs) != 1).any():
        raise InputError(f"{what} must be +1 or -1 each, not {value!r}.")
    return tuple(signs.astype(int).tolist())


_CHECKS = {
    "at": _vector,
    "direction": _direction,
    "ends": _ends,
    "region": _region,
    "basis": _basis,
    "signs": _signs,
}
