"""Meshes, materials and loads that are valid input, but have lost their unit or lie outside their model."""

import warnings
from collections.abc import Iterator

import numpy as np

from daskmom.errors import AccuracyWarning, MeshWarning
from daskmom.kernels.constants import C0, Z0, wavenumber
from daskmom.kernels.sparse.operators import Lump, Sheet
from daskmom.kernels.sparse.skin_effect import skin_depth
from daskmom.mesh.facts import highest_frequency, longest_edge
from daskmom.mesh.shells import shells_of
from daskmom.mesh.surface import Mesh
from daskmom.model.model import Model

# In F. The tuning capacitors of VLF loops reach some microfarads.
_MOST_CAPACITANCE = 1e-3
# In H and Ω. A VLF loading coil may pass the first, and a choke at the top of a sweep the second.
_MOST_INDUCTANCE, _MOST_REACTANCE = 0.02, 2e5
# In Ω. Resistive cards end near 10 kΩ, and no metal's conductivity in S/m reaches the second number.
_MOST_RESISTANCE, _BEYOND_METALS = 1e5, 1e8
# More different resistances than this are a taper, which may well end in an insulator.
_MOST_LEVELS = 8
# In S/m. The range is that of aluminium to silver in MS/m: above any brine, and below conductive inks.
_LEAST_CONDUCTIVITY, _METALS_IN_MEGA, _POOREST_METAL = 1e-4, (30.0, 65.0), 1e5
# In m: an atom, and the thinnest common foil (17 µm) if it is given in mm. Hulls are thicker, but large.
_THINNEST, _THICKEST, _SHARE_OF_RADIUS = 1e-10, 0.015, 0.01
# In m. Foils are 17 to 70 µm thick.
_DEEPEST_SKIN = 20e-6


def warn_if_implausible(model: Model, frequency: np.ndarray) -> None:
    """Warn the caller's caller."""
    for sentence in implausible(model, frequency):
        warnings.warn(sentence, AccuracyWarning, stacklevel=3)


def implausible(model: Model, frequency: np.ndarray) -> Iterator[str]:
    """What is wrong and what to do, at most once for each kind of value."""
    lowest, highest = float(np.min(frequency)), float(np.max(frequency))
    yield from _of_loads(model.loads, lowest)
    if (sheet := model.sheet) is not None:
        yield from _of_resistance(sheet, model.mesh)
        yield from _of_thickness(sheet, model.mesh)
        # The skin depth of a wrong conductivity would only distract.
        yield from list(_of_conductivity(sheet, highest)) or _of_skin_depth(sheet, model.mesh, lowest)


def _of_loads(loads: tuple[Lump, ...], frequency: float) -> Iterator[str]:
    capacitance = max((load.capacitance or 0 for load in loads), default=0)
    if capacitance > _MOST_CAPACITANCE:
        yield (
            f"A load's capacitance is {capacitance:g} F, which is a short circuit. "
            f"It is in farads: {capacitance:g} pF is {capacitance * 1e-12:g}."
        )
    inductance = max((load.inductance for load in loads), default=0)
    if inductance > _MOST_INDUCTANCE and 2 * np.pi * frequency * inductance > _MOST_REACTANCE:
        yield (
            f"A load's inductance is {inductance:g} H, which is an open circuit. "
            f"It is in henries: {inductance:g} nH is {inductance * 1e-9:g}."
        )


def _of_resistance(sheet: Sheet, mesh: Mesh) -> Iterator[str]:
    resistance = sheet.surface_resistance
    # A thin dielectric is a sheet of megohms too, but mostly of reactance.
    high = resistance > np.maximum(_MOST_RESISTANCE, np.abs(sheet.surface_reactance))
    if not high.all():
        # A still higher resistance on a part of the mesh is a way to cut that part out.
        high &= resistance < _BEYOND_METALS
    if high.any() and (high.all() or len(np.unique(resistance)) <= _MOST_LEVELS + len(mesh.regions)):
        value = resistance[high].min()
        yield (
            f"surface_impedance is {value:g} Ω per square, which is an insulator. If that is a conductivity "
            f"in S/m, give dm.Conductor({value:g}), or the key conductivity in a study."
        )


def _of_conductivity(sheet: Sheet, frequency: float) -> Iterator[str]:
    conductivity = 1 / np.unique(sheet.resistivity[sheet.resistivity > 0])
    # Below ωε₀, displacement current outweighs conduction.
    least = max(_LEAST_CONDUCTIVITY, 2 * np.pi * frequency / (Z0 * C0))
    low, high = _METALS_IN_MEGA
    if len(poor := conductivity[conductivity < least]):
        yield (
            f"A conductivity of {poor[0]:g} S/m is not that of a conductor at {frequency:.4g} Hz. It is in "
            "S/m, neither in MS/m nor a resistivity in Ω·m: copper has 5.8e7."
        )
    elif len(poor := conductivity[(low <= conductivity) & (conductivity <= high)]):
        yield (
            f"A conductivity of {poor[0]:g} S/m is a millionth of a metal's. "
            f"It is in S/m: {poor[0]:g} MS/m is {poor[0] * 1e6:g}."
        )


def _of_thickness(sheet: Sheet, mesh: Mesh) -> Iterator[str]:
    thickness = sheet.thickness
    of_metal = max(_THICKEST, _SHARE_OF_RADIUS * mesh.radius)
    most = np.minimum(np.where(sheet.resistivity < 1 / _POOREST_METAL, of_metal, np.inf), mesh.radius)
    if len(odd := thickness[thickness > most]):
        yield (
            f"A conductor's thickness is {odd[0]:g} m, which is no thin sheet on a structure "
            f"{2 * mesh.radius:.3g} m across. It is in metres: 35 µm is 35e-6."
        )
    elif len(odd := thickness[(thickness > 0) & (thickness < _THINNEST)]):
        yield f"A conductor's thickness is {odd[0]:g} m, less than an atom. It is in metres: 35 µm is 35e-6."


def _of_skin_depth(sheet: Sheet, mesh: Mesh, frequency: float) -> Iterator[str]:
    """Metal without a thickness is taken to be many skin depths thick."""
    k = float(wavenumber(np.array(frequency)))
    depth = skin_depth(1.0, k) * np.sqrt(np.where(sheet.thickness > 0, 0, sheet.resistivity))
    if not (deep := depth > _DEEPEST_SKIN).any():
        return
    shells = shells_of(mesh)
    if len(found := depth[deep & shells.is_open]):
        yield (
            f"At {frequency:.4g} Hz the skin depth is {_length(found.max())}, and the loss of an open sheet "
            "is too low unless its metal is several times as thick. Give the thickness, as in "
            f"dm.Conductor({1 / sheet.resistivity[depth == found.max()][0]:g}, thickness=35e-6) or by that "
            "key in a study. If a tube stands for a solid wire, close its ends instead."
        )
    # There the skin holds more metal than the body has, so the resistance is below that at DC.
    if len(found := depth[deep & (depth > shells.depth)]):
        yield (
            f"At {frequency:.4g} Hz the skin depth is {_length(found.max())}, too much for a closed body "
            "this thin: its resistance comes out below that at DC. Give as the conductor's thickness that "
            "of the wall or, for a solid body, its volume over its area, which is half a wire's radius."
        )


def _length(metres: float) -> str:
    size, unit = (1e-6, "µm") if metres < 1e-3 else (1e-3, "mm") if metres < 1 else (1, "m")
    return f"{metres / size:.3g} {unit}"


def warn_if_coarse(mesh: Mesh, frequency: np.ndarray) -> None:
    """Warn the caller's caller of edges longer than λ/5. The usual cause is a mesh in millimetres."""
    highest, resolved = frequency.max(), highest_frequency(mesh)
    if highest > resolved * (1 + 1e-9):
        edge = longest_edge(mesh)
        warnings.warn(
            f"The longest edge, {edge:.3g} m, is {edge * highest / C0:.3g} wavelengths at {highest:.4g} Hz, "
            f"but a mesh resolves currents only up to λ/5 (here {resolved:.4g} Hz). Check the mesh unit "
            '(coordinates are in metres; read_mesh takes unit="mm"), or refine the mesh.',
            MeshWarning,
            stacklevel=3,
        )
