"""dm.drive and dm.envelope_correlation: an antenna with several ports, all of them terminated."""

from __future__ import annotations

import math
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.fields.currents import Currents
from daskmom.analysis.fields.powers import is_low_rank, lost_in_model, radiated_power
from daskmom.analysis.network import network_of
from daskmom.analysis.results import Variables
from daskmom.analysis.weights import checked_weights
from daskmom.graph.core.layer import split
from daskmom.graph.operators.networks import combined, cross_powers, port_currents

# The entries of a block of currents.
_BLOCK = 2**22
_OWN = ("I", "I_port", "active_reflection", "active_impedance", "TARC", "incident_wave", "P_available")
_POWERS = ("P_in", "P_rad", "P_loss", "efficiency", "total_efficiency")


def drive(solution: xr.Dataset, weights: Any) -> xr.Dataset:
    """Drive all ports at once, each from a source that has the port's reference impedance.

    Parameters
    ----------
    solution
        From `solve` or `daskmom.open`, terminated or not. Its plane waves and its ports' voltages play no
        part, and nothing is solved again.
    weights
        The incident power wave a at each port, in √W. It is a peak value, so the source has ½|a|² available.
        Give a list in the order of the ports, or a mapping from their names, in which a missing port gets no
        wave. For several drives, give rows of such lists, which lie along the dimension ``case``, or a
        DataArray with the dimension ``port`` and any others, such as a scan angle or ``frequency``.

    Returns
    -------
    xarray.Dataset
        Lazy, and ready for `far_field` and the other fields. Every variable starts with frequency and the
        further dimensions of the weights. The waves that come back are b = S a.

        ===================== ========== ==== =======
        Variable              Dimensions Unit Meaning
        ===================== ========== ==== =======
        ``I``                 basis      A/m  current coefficients
        ``I_port``            port       A    current through each port
        ``active_reflection`` port       1    b/a; NaN for a port whose weight is zero
        ``active_impedance``  port       Ω    voltage over current; NaN likewise
        ``TARC``              none       1    total active reflection coefficient, ‖b‖/‖a‖
        ``P_in``              none       W    accepted power, ½‖a‖² − ½‖b‖²
        ``P_rad``, ``P_loss`` none       W    radiated power, and that lost in surface and loads
        ``efficiency``        none       1    P_rad/P_in
        ``total_efficiency``  none       1    P_rad/P_available
        ===================== ========== ==== =======

        The coordinates ``incident_wave`` and ``P_available`` hold a and ½‖a‖².

    Raises
    ------
    InputError
        If the weights do not fit the ports or the frequencies, or a selection has dropped ports that count.

    Examples
    --------
    >>> import daskmom as dm
    >>> strip = dm.shapes.strip(1, 0.02, cells=20)
    >>> ops = dm.operators(strip.joined(strip.moved((0, 1, 0))), 143e6)
    >>> solution = dm.solve(ops, [dm.Port((0, y, 0), (1, 0, 0)) for y in (0, 1)])
    >>> both = dm.drive(solution, [[1, 1], [1, -1]])
    >>> dm.far_field(both, 0, 0).realized_gain.values.round(1).ravel().tolist()  # a beam, and a null
    [3.5, 0.0]
    """
    network = network_of(solution, "drive")
    taken = {*network.currents.dataset.coords, *network.currents.dataset.dims, *_OWN, *_POWERS}
    waves = checked_weights(weights, network, taken)
    dims = ("frequency", *(dim for dim in waves.dims[:-1] if dim != "frequency"))
    a, R = _in_blocks(waves, network.currents), network.reference.real
    I = combined(a[..., network.driven], network.embedded)
    I_port = combined(a[..., network.driven], port_currents(network.embedded, network.gaps))
    b, sources = a - np.sqrt(R) * I_port, 2 * np.sqrt(R) * a
    available, is_driven = (abs(a) ** 2).sum(axis=-1) / 2, a != 0

    currents = network.with_values(I)
    radiated, _ = radiated_power(currents)
    lost = _lost(currents, radiated, sources, I_port, R)
    each = (*dims, "port")
    variables: Variables = {
        "I": ((*dims, "basis"), I, "A/m", "current coefficients"),
        "I_port": (each, I_port, "A", "current through the port"),
        "active_reflection": (each, _ratio(b, a, is_driven), "1", "active reflection coefficient"),
        "active_impedance": (
            each,
            _ratio(sources, I_port, is_driven) - network.reference,
            "ohm",
            "active impedance",
        ),
        "TARC": (
            dims,
            da.sqrt((abs(b) ** 2).sum(axis=-1) / (2 * available)),
            "1",
            "total active reflection coefficient",
        ),
        "P_in": (dims, radiated + lost, "W", "accepted power"),
        "P_rad": (dims, radiated, "W", "radiated power"),
        "P_loss": (dims, lost, "W", "lost power"),
        "efficiency": (dims, radiated / (radiated + lost), "1", "radiation efficiency"),
        "total_efficiency": (dims, radiated / available, "1", "total efficiency"),
    }
    power = (np.abs(waves.values) ** 2).sum(axis=-1) / 2
    coords = dict(waves.coords.variables) | {
        "incident_wave": (waves.dims, waves.values, {"units": "W^0.5", "long_name": "incident power wave"}),
        "P_available": (waves.dims[:-1], power, {"units": "W", "long_name": "available power"}),
    }
    return network.result("drive", variables, coords, waves.dims, waves.values)


def envelope_correlation(solution: xr.Dataset) -> xr.Dataset:
    """The envelope correlation of each pair of ports, for waves that arrive evenly from all directions.

    Parameters
    ----------
    solution
        From `solve` or `daskmom.open`, terminated or not.

    Returns
    -------
    xarray.Dataset
        Lazy, with ``ECC`` over (frequency, port, driven_port). It is symmetric, between 0 and 1, and 1 on the
        diagonal.

    Raises
    ------
    InputError
        If the solution has no port, or a selection has dropped ports that count.

    Notes
    -----
    ECC is the squared magnitude of ∫ Fᵢᴴ Fⱼ dΩ, over ∫ FᵢᴴFᵢ dΩ ∫ FⱼᴴFⱼ dΩ, where Fᵢ is the far field of
    port i with all others terminated. Unlike the formula in S-parameters, this holds for lossy antennas too.

    Examples
    --------
    >>> import daskmom as dm
    >>> strip = dm.shapes.strip(1, 0.02, cells=20)
    >>> ops = dm.operators(strip.joined(strip.moved((0, 0.1, 0))), 143e6)
    >>> solution = dm.solve(ops, [dm.Port((0, y, 0), (1, 0, 0)) for y in (0, 0.1)])
    >>> dm.envelope_correlation(solution).ECC.values[0].round(1).tolist()  # λ/20 apart
    [[1.0, 0.6], [0.6, 1.0]]
    """
    network = network_of(solution, "envelope_correlation")
    currents = network.with_values(network.embedded)
    gram = cross_powers(currents.sweep, currents.values, low_rank=is_low_rank(currents))
    ECC = gram.map_blocks(_correlation, meta=np.empty((0, 0, 0)))
    variables: Variables = {
        "ECC": (("frequency", "port", "driven_port"), ECC, "1", "envelope correlation coefficient")
    }
    ports = network.ports.isel(port=network.driven)
    coords = dict(ports.coords.variables) | {
        "driven_port": ("driven_port", ports.port.values, {"units": "1", "long_name": "driven port"})
    }
    return network.result("envelope_correlation", variables, coords)


def _in_blocks(waves: xr.DataArray, currents: Currents) -> da.Array:
    """Over (frequency, *cases, port), cut so that the currents of a block stay small."""
    values = waves.values if "frequency" in waves.dims else waves.values[np.newaxis]
    sizes: list[int] = []
    for size in values.shape[-2:0:-1]:
        sizes.insert(0, max(1, min(size, _BLOCK // (currents.values.shape[-1] * math.prod(sizes)))))
    cases = [split(size, most) for size, most in zip(values.shape[1:-1], sizes, strict=True)]
    chunks = (currents.sweep.each, *cases, (values.shape[-1],))
    a = da.from_array(values, (1, *chunks[1:]))
    return da.broadcast_to(a, (len(currents.frequency), *a.shape[1:]), chunks)


def _lost(
    currents: Currents, radiated: da.Array, sources: da.Array, I_port: da.Array, R: np.ndarray
) -> da.Array:
    """The model's loss, which keeps its digits, unless the ports show that the matrix had another."""
    missing = ((sources - R * I_port) * I_port.conj()).real.sum(axis=-1) / 2 - radiated
    lost = lost_in_model(currents)
    if lost is None or currents.dataset.attrs.get("custom_operators"):
        return missing
    noise = 10 * currents.model.tolerance * abs(sources * I_port).sum(axis=-1) / 2
    return da.where(abs(missing - lost) > noise, missing, lost)


def _ratio(above: da.Array, below: da.Array, where: da.Array) -> da.Array:
    return da.map_blocks(_divided, above, below, where, meta=above)


def _divided(above: np.ndarray, below: np.ndarray, where: np.ndarray) -> np.ndarray:
    return np.divide(above, below, np.full(above.shape, complex(np.nan, np.nan)), where=where & (below != 0))


def _correlation(gram: np.ndarray) -> np.ndarray:
    size = np.sqrt(np.abs(gram[0].diagonal()))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum((np.abs(gram) / size / size[:, None]) ** 2, 1)
