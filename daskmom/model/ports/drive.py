"""Excitations on a mesh: finding their gaps, and how a solution records them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.graph.solvers.drive import Drive, spread
from daskmom.kernels.fields.far_field import spherical_frames
from daskmom.mesh.ground import check_above_ground
from daskmom.mesh.surface import Mesh
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.excitations import PlaneWave, Port, polarization_components
from daskmom.model.ports.gap import find_gap
from daskmom.model.ports.signs import gap_frame


def place(mesh: Mesh, excitations: Any, *, is_cut: bool = False) -> Drive:
    """Check the user's excitations, and find the ports' gaps. Where metal `is_cut`, they may end inside."""
    listed = list(excitations) if isinstance(excitations, Iterable) else [excitations]
    if not listed:
        raise InputError("There is nothing to solve for. Give at least one dm.Port or dm.PlaneWave.")
    for each in listed:
        if not isinstance(each, Port | PlaneWave):
            raise InputError(f"An excitation is a dm.Port or a dm.PlaneWave, not {type(each).__name__}.")
    is_port = np.array([isinstance(each, Port) for each in listed])
    names = names_of(listed)
    ports = [each for each in listed if isinstance(each, Port)]
    waves = [each for each in listed if isinstance(each, PlaneWave)]
    for wave in waves:
        check_above_ground(mesh, wave.theta, "The source of a plane wave")
    return Drive(
        names,
        is_port,
        _gaps(mesh, ports, np.array(names)[is_port].tolist(), is_cut),
        np.array([port.voltage for port in ports], complex),
        np.array([port.reference_impedance for port in ports]),
        np.array([(wave.theta, wave.phi) for wave in waves], float).reshape(-1, 2),
        np.array([polarization_components(wave) for wave in waves], complex).reshape(-1, 2),
    )


def names_of(excitations: list[Port | PlaneWave]) -> tuple[str, ...]:
    """Their own, or else their kind and their number within it. No two may be the same."""
    is_port = np.array([isinstance(each, Port) for each in excitations], bool)
    ordinal = np.where(is_port, is_port.cumsum(), (~is_port).cumsum())
    names = tuple(
        each.name or f"{'port' if port else 'wave'} {number}"
        for each, port, number in zip(excitations, is_port, ordinal, strict=True)
    )
    if len(set(names)) < len(names):
        raise InputError(f"Two excitations are named {max(names, key=names.count)!r}.")
    return names


def coordinates(mesh: Mesh, drive: Drive) -> dict[str, Any]:
    """The coordinates by which a solution knows its excitations."""
    theta, phi = drive.angles.T
    field = np.einsum("wp,wpx->wx", drive.components, spherical_frames(theta, phi)[:, 1:])
    is_wave, ports, names = ~drive.is_port, np.arange(len(drive.gaps)), np.array(drive.names)
    table: dict[str, tuple[Any, ...]] = {
        "excitation": ("excitation", np.arange(len(names)), "1", "excitation"),
        "excitation_name": ("excitation", names, "1", "name of the excitation"),
        "excitation_port": (
            "excitation",
            spread(ports, drive.is_port, -1),
            "1",
            "driven port, or -1 for a wave",
        ),
        "voltage": ("excitation", drive.amplitudes * drive.is_port, "V", "peak voltage of the driven port"),
        "incident_theta": ("excitation", spread(theta, is_wave, np.nan), "rad", "theta of arrival"),
        "incident_phi": ("excitation", spread(phi, is_wave, np.nan), "rad", "phi of arrival"),
        "incident_field": (("excitation", "xyz"), spread(field, is_wave, 0), "V/m", "field at the origin"),
    }
    if len(ports):
        edges = Edges(mesh)
        position, direction = np.stack([gap_frame(edges, signs) for signs in drive.gaps], axis=1)
        table |= {
            "port": ("port", ports, "1", "port"),
            "driven_port": ("driven_port", ports, "1", "driven port"),
            "port_name": ("port", names[drive.is_port], "1", "name of the port"),
            "reference_impedance": ("port", drive.reference, "ohm", "reference impedance"),
            "port_position": (("port", "xyz"), position, "m", "centre of the gap"),
            "port_direction": (("port", "xyz"), direction, "1", "direction of positive current"),
            "port_gap": (("port", "basis"), drive.gaps, "1", "sign of each function in the gap"),
        }
    return {
        name: (dims, values, {"units": units, "long_name": long_name})
        for name, (dims, values, units, long_name) in table.items()
    }


def _gaps(mesh: Mesh, ports: list[Port], names: list[str], is_cut: bool) -> np.ndarray:
    gaps = np.zeros((len(ports), len(mesh.basis.length)))
    for signs, port in zip(gaps, ports, strict=True):
        gap = find_gap(mesh, port, may_stop_inside=is_cut)
        signs[gap.indices] = gap.signs
    used = gaps[:, gaps.any(axis=0)]
    if ports and np.linalg.matrix_rank(used) < len(ports):
        last = next(p for p in range(len(ports)) if np.linalg.matrix_rank(used[: p + 1]) <= p)
        others = [repr(names[p]) for p in range(last) if np.abs(used[p] * used[last]).any()]
        raise InputError(f"{names[last]!r} sits in the same gap as {' and '.join(others)}.")
    return gaps.astype(np.int8) if (used == used.round()).all() else gaps
