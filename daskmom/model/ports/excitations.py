"""Ports and plane waves."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from daskmom.errors import InputError, suggestion
from daskmom.model.ports.placement import Placement, finite_numbers
from daskmom.validation.numbers import finite_number

# Components along ϑ̂ and φ̂. The wave travels along −r̂, so with exp(+jωt) ϑ̂ + jφ̂ turns to the right.
_POLARIZATIONS = {"theta": (1, 0), "phi": (0, 1), "rhcp": (1, 1j), "lhcp": (1, -1j)}


@dataclass(frozen=True, kw_only=True)
class Port(Placement):
    """A voltage source in a gap: across a strip, around a tube, or where a monopole meets its ground.

    Place it in one of four ways, with positions in metres:

    - `Port(at, direction)`: the connected run of edges through or around `at`, normal to `direction`.
    - `Port(ends=(a, b))`: the run of edges from the node at a to the node at b.
    - `Port(region="feed")`: on a named curve or across a region; `region=("ground", "post")` where two meet.
    - `Port(basis=[3, 7])`: by basis functions, optionally with their `signs`.

    `direction` is the way that positive current flows. `voltage` is a peak value in volts, and
    `reference_impedance`, in ohms, is what reflection and S-parameters refer to.
    """

    voltage: complex = 1.0
    reference_impedance: float = 50.0
    name: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        voltage = finite_numbers(self.voltage, "A port's voltage", "a finite number", (), "iufc")
        if voltage == 0:
            raise InputError(
                "A port's voltage must not be zero. Each port is a short while another is driven."
            )
        reference = finite_number(self.reference_impedance, "A port's reference_impedance", positive=True)
        self._set("voltage", complex(voltage))
        self._set("reference_impedance", reference)
        _check_name(self.name)


@dataclass(frozen=True)
class PlaneWave:
    """A wave of 1 V/m that arrives from the direction (`theta`, `phi`), in radians: E = ê exp(+jk r̂·r).

    `polarization` is "theta", "phi", "rhcp" or "lhcp" (right- or left-handed as the wave travels), or
    the two complex components of ê along ϑ̂ and φ̂, which are normalized.
    """

    theta: float
    phi: float
    polarization: Any = "theta"
    _: KW_ONLY
    name: str | None = None

    def __post_init__(self) -> None:
        for angle in ("theta", "phi"):
            value = finite_number(getattr(self, angle), angle)
            if abs(value) > 2 * np.pi * (1 + 1e-3):
                raise InputError(f"{angle} is in radians, and {value} is more than a full turn.")
            object.__setattr__(self, angle, value)
        object.__setattr__(self, "polarization", _polarization(self.polarization))
        _check_name(self.name)


def polarization_components(wave: PlaneWave) -> np.ndarray:
    """The components of a wave's unit vector ê along ϑ̂ and φ̂."""
    components = np.array(_POLARIZATIONS.get(wave.polarization, wave.polarization), complex)
    return components / np.hypot(*np.abs(components))


def _polarization(value: Any) -> str | tuple[complex, ...]:
    if isinstance(value, str):
        if value.lower() not in _POLARIZATIONS:
            raise InputError(f"Unknown polarization {value!r}. {suggestion(value, _POLARIZATIONS)}")
        return value.lower()
    components = finite_numbers(value, "polarization", "a name or two finite components", (2,), "iufc")
    if not components.any():
        raise InputError("polarization must not be zero.")
    return tuple(components.astype(complex).tolist())


def _check_name(name: object) -> None:
    if name is not None and not (isinstance(name, str) and name and name.isprintable()):
        raise InputError(f"An excitation's name must be one line of text, not {name!r}.")
