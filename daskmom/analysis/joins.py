"""Computed currents and matrices that were joined along another dimension than frequency.

With `compat="override"`, such a join keeps no label of any dataset but the first. Only the values can tell.
"""

import warnings

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.assembly.dataset import build
from daskmom.errors import AccuracyWarning, InputError
from daskmom.graph.operators.forms import FarFieldForm
from daskmom.graph.operators.sweep import Sweep
from daskmom.model.digests import DIGESTS
from daskmom.model.model import Model

_SAMPLE = 256
_OF_ONE_WATT = ("modes", "min_q", "max_gain", "max_efficiency", "pareto")
_LABELS = (*DIGESTS, "voltage", "reference_impedance", "port_gap", "incident_field", "incident_theta")
_ADVICE = 'Analyse each dataset by itself, or join them with coords="different" and compat="equals".'


def check_computed_join(
    result: xr.Dataset, model: Model, frequency: np.ndarray, I: da.Array, P_rad: xr.Variable | None
) -> None:
    """Refuse currents that radiate another power on this mesh than they did on their own."""
    first, held = result.encoding.get("recipes", {}).get("I"), result.variables["I"]
    if first is None or held.chunks is not None:
        return
    added = {dim for dim in held.dims if dim != "frequency" and held.sizes[dim] > first.sizes.get(dim, 1)}
    others = [variable for name, variable in result.data_vars.variables.items() if name != "I"]
    labels = [coord for name, coord in result.coords.variables.items() if name in _LABELS]
    # Labels along a new dimension show that the join compared them, and so the meshes too.
    is_compared = any((added - first.sizes.keys()) & set(coord.dims) for coord in labels)
    is_join = bool(added) and not is_compared and (not others or any(added & set(v.dims) for v in others))
    if not is_join and (added or not _is_case_of_join(result, "I")):
        return
    if P_rad is not None or result.attrs.get("kind") in _OF_ONE_WATT:
        expected = 1.0 if P_rad is None else P_rad[:1].values
        found = FarFieldForm(Sweep(model.formulation, frequency[:1]))(I[:1]).compute() / 2
        if (np.abs(found - expected) > 100 * model.tolerance * found).any():
            raise InputError(
                "The currents do not radiate their own power on the dataset's mesh, so it joins the results "
                f"of different meshes. {_ADVICE}"
            )
    if is_join:
        warnings.warn(
            "These currents were computed and then joined, which may have kept only the first dataset's "
            f"mesh and ports. The fields are wrong if the others' differ. {_ADVICE}",
            AccuracyWarning,
            stacklevel=4,
        )


def check_computed_matrix(operators: xr.Dataset, model: Model) -> None:
    """Refuse a case of a join whose Z is not that of the mesh, in a normalized dataset."""
    for name in "Z", "Z_total":
        if _is_case_of_join(operators, name):
            corner = {"frequency": 0, "test": slice(_SAMPLE), "basis": slice(_SAMPLE)}
            own = build(model, operators.frequency.values[:1], _SAMPLE, [name])[name].isel(corner).values
            error = np.linalg.norm(operators[name].isel(corner).values - own)
            if error > 10 * model.tolerance * np.linalg.norm(own):
                raise InputError(
                    f"The dataset's {name} is not that of its model, so it joins the operators of different "
                    f"meshes or materials. {_ADVICE}"
                )


def _is_case_of_join(dataset: xr.Dataset, name: str) -> bool:
    """A selection from values in memory is a view of them."""
    first, held = dataset.encoding.get("recipes", {}).get(name), dataset.variables.get(name)
    if first is None or held is None or held.chunks is not None or not set(held.dims) <= first.sizes.keys():
        return False
    return getattr(held.values.base, "ndim", 0) > len(first.sizes)
