"""The powers that known currents radiate, lose and have available: what directivity and gains divide by."""

import warnings

import dask.array as da
import numpy as np

from daskmom.analysis.fields.currents import Currents
from daskmom.errors import AccuracyWarning
from daskmom.graph.operators.forms import AssembledForm, FarFieldForm, SparseForm
from daskmom.graph.operators.networks import port_currents
from daskmom.model.digests import contradicts


def is_low_rank(currents: Currents) -> bool:
    """Whether far fields stand for R. A few parts that lie far apart have more lobes than R has entries."""
    return FarFieldForm(currents.sweep).work(currents.values) < 2 * max(len(currents.sweep.space), 2000)


def radiated_power(currents: Currents) -> tuple[da.Array, int]:
    """½ IᴴRI, and its work in rows of Z."""
    sweep, I = currents.sweep, currents.values
    if is_low_rank(currents):
        return FarFieldForm(sweep)(I) / 2, FarFieldForm(sweep).work(I)
    return AssembledForm(sweep, ("R",), spread=True)(I) / 2, len(sweep.space)


def accepted_power(currents: Currents, radiated: da.Array) -> da.Array | None:
    """Radiated plus lost power. It follows from the currents, so it stays right when a user combines them."""
    if currents.dataset.attrs.get("custom_operators") and (P_in := currents.beside("P_in")) is not None:
        return da.asarray(P_in.data)
    lost, P_rad, P_loss = lost_in_model(currents), currents.beside("P_rad"), currents.beside("P_loss")
    cause = "were joined from different loads or materials"
    if lost is not None and currents.is_terminated and currents.beside("excitation_port") is not None:
        absorbed, cause = _in_terminations(currents), "were selected without all of their terminated ports"
        lost = None if absorbed is None else lost + absorbed
    # A join can drop materials without a trace, so currents that are still a solution's take its own loss.
    # That is more work for a tiled or compressed solution yet to be computed, which does so only if it must.
    if P_rad is not None and P_loss is not None and (lost is None or not currents.cost.scratch):
        is_unchanged = abs(radiated - P_rad.data) <= 10 * currents.model.tolerance * radiated
        lost = da.where(is_unchanged, P_loss.data, np.nan if lost is None else lost)
    if lost is None:
        warnings.warn(
            f"The gains are left out: the currents {cause}, and their P_rad and P_loss were not kept. Take "
            "the far field of each whole solution, and join or select from those.",
            AccuracyWarning,
            stacklevel=3,
        )
        return None
    return radiated + lost


def lost_in_model(currents: Currents) -> da.Array | None:
    """The power that the model's materials absorb, or None if the currents were found with others."""
    model, I = currents.model, currents.values
    if contradicts(currents.dataset, "material_digest", model.material_digest):
        return None
    if model.lossless:
        return da.zeros(I.shape[:-1], chunks=I.chunks[:-1])
    return SparseForm(currents.sweep, "Z_added")(I) / 2


def available_power(currents: Currents, accepted: da.Array) -> da.Array | None:
    """What the sources would give to matched loads, and NaN for a wave."""
    if (available := currents.beside("P_available")) is None:
        match = _match(currents)
    else:
        # A ratio that the dataset holds stays right for currents that a user has scaled.
        P_in = currents.beside("P_in")
        match = (accepted if P_in is None else da.asarray(P_in.data)) / available.data
    return None if match is None else accepted / da.where(match > 0, match, np.nan)


def _in_terminations(currents: Currents) -> da.Array | None:
    """The power that the ports absorb which are not driven, unless a selection has dropped any."""
    dataset, port = currents.dataset, currents.beside("excitation_port")
    along = ("port",) if "port" in dataset.dims else ()
    gaps, reference = dataset.variables.get("port_gap"), currents.beside("reference_impedance", *along)
    if port is None or gaps is None or reference is None or set(gaps.dims) != {*along, "basis"}:
        return None
    labels = np.atleast_1d(dataset["port"].values)
    if sorted(labels) != list(range(dataset.attrs.get("port_count", 0))):
        return None
    rows = np.atleast_2d(gaps.transpose(..., "basis").values) * currents.model.mesh.basis.length
    is_idle = port.values[:1, ..., None] != labels
    R = reference.values[:1].real.reshape(is_idle.shape)
    return (abs(port_currents(currents.values, rows)) ** 2 * (R * is_idle)).sum(axis=-1) / 2


def _match(currents: Currents) -> da.Array | None:
    """1 − |Γ|² at each driven port, and NaN for a wave, in a form that keeps its digits as |Γ| nears 1."""
    port, voltage, held = map(currents.beside, ("excitation_port", "voltage", "Z_in"))
    along = ("port",) if "port" in currents.dataset.dims else ()
    gaps, reference = (
        currents.beside("port_gap", *along, "basis"),
        currents.beside("reference_impedance", *along),
    )
    if port is None or voltage is None or gaps is None or reference is None:
        return None
    driven = port.values[:1, ..., None] == currents.dataset["port"].values
    is_known = driven.any(axis=-1)
    Z0 = np.where(is_known, (driven * reference.values[:1].reshape(driven.shape)).sum(axis=-1), 1)
    R0 = np.where(is_known, Z0.real, np.nan)
    if held is not None:
        Z = da.asarray(held.data)
        return 4 * R0 * Z.real / abs(Z + Z0) ** 2
    signs = np.einsum("...p,...pn->...n", driven, gaps[:1].values.reshape(*driven.shape, -1))
    current = (currents.values * (signs * currents.model.mesh.basis.length)).sum(axis=-1)
    Y = current / np.where(is_known, voltage.values[:1], 1)
    if currents.is_terminated:
        return 4 * R0 * (Y.real - R0 * abs(Y) ** 2)
    return 4 * R0 * Y.real / abs(1 + Z0 * Y) ** 2
