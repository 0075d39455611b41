"""Ports and plane waves."""

from __future__ import annotations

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

    Place it by exactly one of `at`, `ends`, `region` and `basis`. The gap is found on the mesh when the port
    is used, as by `solve`. A port is immutable, and has its arguments as attributes.

    Parameters
    ----------
    at
        A point in metres. The gap is the connected run of edges through or around it, normal to `direction`.
    direction
        The way (x, y, z) that positive current crosses the gap. It is optional except with `at`.
    ends
        The positions of two nodes, in metres. The gap is the shortest run of edges from one to the other.
    region
        A name: the gap is that curve, or that region's only border, or else the run across its middle. Two
        names, as in ``("ground", "post")``, put it where those regions meet.
    basis
        The indices of the gap's basis functions, counted from 0.
    signs
        +1 or −1 for each index in `basis`, in place of `direction`. By default they are oriented alike.
    voltage
        The complex peak value in V, not zero. The default is 1.
    reference_impedance
        What reflection and S-parameters refer to, and what terminates the port, in Ω. The default is 50.
        It may be complex, with a positive real part. The waves are then Kurokawa's power waves, so a
        conjugate match reflects nothing.
    name
        The label in plots and exports. The default is "port 1", "port 2" and so on.

    See Also
    --------
    Mesh.split, Mesh.bridged : For a mesh that has no run of edges at the feed.

    Notes
    -----
    This is the delta-gap source. A voltage U excites Vₙ = ±U lₙ on the gap's edges, of lengths lₙ, and the
    port's current is Σ ±lₙ Iₙ.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> feed = dm.Port(at=(0, 0, 0), direction=(1, 0, 0))
    >>> round(dm.solve(ops, feed).Z_in.values.item().real)  # a half-wave dipole, in Ω
    75
    """

    voltage: complex = 1.0
    reference_impedance: complex = 50.0
    name: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        voltage = finite_numbers(self.voltage, "A port's voltage", "a finite number", (), "iufc")
        if voltage == 0:
            raise InputError(
                "A port's voltage must not be zero. Each port is a short while another is driven."
            )
        what, form = "A port's reference_impedance", "one finite number with a positive real part"
        reference = complex(finite_numbers(self.reference_impedance, what, form, (), "iufc"))
        if reference.real <= 0:
            raise InputError(f"{what} must be {form}, not {self.reference_impedance!r}.")
        self._set("voltage", complex(voltage))
        self._set("reference_impedance", reference if reference.imag else reference.real)
        _check_name(self.name)


@dataclass(frozen=True)
class PlaneWave:
    """An incident plane wave of 1 V/m, E = ê exp(+jk r̂·r), that arrives from the direction r̂.

    It is immutable, and has its arguments as attributes.

    Parameters
    ----------
    theta, phi
        The polar angle and the azimuth of r̂, in radians, each at most a full turn.
    polarization
        "theta" (the default), "phi", "rhcp" or "lhcp" (right- or left-handed as the wave travels), or the two
        complex components of ê along ϑ̂ and φ̂, which are normalized.
    name
        The label in plots and exports. The default is "wave 1", "wave 2" and so on.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> lit = dm.solve(ops, dm.PlaneWave(0, 0))  # from above, with E along the strip
    >>> round(dm.far_field(lit, 0, 0).rcs.values.item(), 1)  # about 0.8 λ², in m²
    3.6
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
