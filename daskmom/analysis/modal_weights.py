"""dm.modal_weights: known currents as sums of characteristic modes."""

from __future__ import annotations

from dataclasses import replace

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.fields.currents import Currents, currents_of
from daskmom.analysis.results import Variables, result_of
from daskmom.errors import InputError
from daskmom.graph.core.layer import unfused
from daskmom.graph.operators.currents import per_frequency
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.modes import projections
from daskmom.kernels.fields.spherical import wave_count
from daskmom.kernels.spectral.radiator import first_degree
from daskmom.model.model import checked_dataset
from daskmom.model.recipes import extended

# Frequencies that agree so well have the same label, though one was computed in another way.
_SAME = 1e-12


def modal_weights(modes: xr.Dataset, solution: xr.Dataset) -> xr.Dataset:
    """How strongly a solution excites each characteristic mode, and each mode's share of the radiated power.

    Parameters
    ----------
    modes
        From `characteristic_modes`, or a selection of them. They must have each frequency of the solution.
    solution
        From `solve` or `drive`, or any other dataset with currents ``I`` on the same mesh and ground plane.
        Its loss and loads need not be those of the modes.

    Returns
    -------
    xarray.Dataset
        Lazy, over (frequency, excitation, mode). Other currents have their own dimensions in place of
        excitation.

        =============== ==== =======
        Variable        Unit Meaning
        =============== ==== =======
        ``weight``      1    the complex factor of the mode's current, which radiates 1 W
        ``power_share`` 1    the mode's part of the radiated power; what the sum lacks of 1 is in other modes
        =============== ==== =======

    Raises
    ------
    InputError
        If the meshes or ground planes differ, or the modes lack a frequency.

    Notes
    -----
    The weight of mode n is ½ IₙᴴR I, from the spherical waves of both currents. On a lossless structure that
    equals IₙᵀV / (2 (1 + jλₙ)). A mode that is NaN has a weight of NaN.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 280e6)  # near the second resonance
    >>> solution = dm.solve(ops, dm.Port((0.25, 0, 0), (1, 0, 0)))
    >>> weights = dm.modal_weights(dm.characteristic_modes(ops, count=3), solution)
    >>> weights.power_share.values.round(2).ravel().tolist()
    [0.97, 0.03, 0.0]
    """
    basis = _checked_modes(modes)
    currents = currents_of(solution, ("mode", "weight", "power_share"))
    if basis.model.mesh_digest != currents.model.mesh_digest:
        differs = "mesh" if basis.model.ground == currents.model.ground else "ground plane"
        raise InputError(
            f"The modes and the solution do not have the same {differs}. Compute both from one structure."
        )
    sweep, labels = currents.sweep, basis.coords["mode"]
    count = max(labels.size, int(labels.values.max()) if labels.dtype.kind in "iu" else 0)
    found = per_frequency(
        *(projections, sweep.k, currents.values, {"mode": (labels.size,), "part": (2,)}),
        *(
            unfused(_at(basis, currents.frequency)),
            ("frequency", "mode", "last"),
            sweep.given(),
            "",
            count,
            None,
        ),
    )
    dims = (*currents.dims, "mode")
    variables: Variables = {
        "weight": (dims, found[..., 0], "1", "modal weighting coefficient"),
        "power_share": (dims, found[..., 1].real, "1", "share of the radiated power"),
    }
    coords, held = {**currents.coords, "mode": labels}, basis.dataset
    if "in_region" in held.coords:
        coords["in_region"] = held.in_region.variable
    recipe = (of_modes := basis.recipe) and extended(currents.recipe, of_modes.digest)
    result = result_of(currents.model, currents.frequency, "modal_weights", variables, coords, recipe)
    result.attrs |= {"region": held.attrs["region"]} if "region" in held.attrs else {}
    result.attrs |= {"terminated": 1} if currents.is_terminated else {}
    result.encoding["cost"] = _cost(basis, currents, count)
    return result


def _checked_modes(modes: xr.Dataset) -> Currents:
    modes = checked_dataset(modes)
    if modes.attrs.get("kind", "modes") != "modes" or "mode" not in modes.coords:
        raise InputError(
            "The first argument must come from dm.characteristic_modes, with its coordinate `mode`. The "
            "solution is the second."
        )
    basis = currents_of(modes)
    if others := set(basis.dims) - {"frequency", "mode"}:
        raise InputError(f"The modes also lie along {others.pop()!r}. Select one case of that dimension.")
    if "mode" in basis.dims:
        return basis
    label = basis.coords["mode"].set_dims("mode")
    return replace(basis, values=basis.values[:, None], dims=("frequency", "mode"), coords={"mode": label})


def _at(modes: Currents, frequency: np.ndarray) -> da.Array:
    """Their currents at these frequencies, with all modes in one block."""
    order = np.argsort(modes.frequency)
    places = np.searchsorted(modes.frequency, frequency * (1 - _SAME), sorter=order)
    index = order[np.minimum(places, len(order) - 1)]
    if len(lacking := frequency[np.abs(modes.frequency[index] / frequency - 1) > _SAME]):
        raise InputError(
            f"The modes lack {len(lacking):,} of the solution's frequencies, such as {lacking[0]:.12g} Hz. "
            "Compute them from the same operators, or select the frequencies that both have."
        )
    values = modes.values.rechunk({1: -1})
    return values if np.array_equal(index, np.arange(len(order))) else values.blocks[index.tolist()]


def _cost(modes: Currents, currents: Currents, count: int) -> Cost:
    """Of both inputs and of S, which are made in different tasks."""
    space, k = currents.sweep.space, currents.sweep.k
    entries = len(space) * wave_count(first_degree(k.max() * space.radius, currents.model.tolerance, count))
    own = Cost(16 * entries, 10 * len(k) * entries, 0)
    memory, work, flops, scratch = zip(modes.cost, currents.cost, own, strict=True)
    return Cost._make([max(memory), sum(work), sum(flops), max(scratch)])
