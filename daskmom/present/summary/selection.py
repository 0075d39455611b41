"""Choosing frequencies, excitations, modes and angles from a result, without computing it."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskmom.errors import InputError, suggestion
from daskmom.graph.runtime.compat import machine_memory
from daskmom.mesh.surface import Mesh
from daskmom.model import sweeps
from daskmom.model.model import Labelled, model_of, with_loaded_coords
from daskmom.present.summary.wording import ANGLES, case_name, degrees, noted, quantity
from daskmom.validation.numbers import finite_number

WITH_PORTS = "dm.solve with a dm.Port"
WITH_CURRENTS = "dm.solve, dm.characteristic_modes and the bounds"
# A selection along one of these applies to nearly all variables of a result. That along the others does not.
_SHARED = ("frequency", "excitation", "mode", *ANGLES)
_CASES = (*_SHARED, "port", "driven_port", "polarization")
_OWN = ("basis", "test", "triangle", "corner", "node", "point", "xyz", "region_member", "curve_edge", "end")


def variable(result: Any, name: str, source: str = "") -> xr.DataArray:
    """A variable of a result. `source` tells a user who lacks it where it comes from."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"Expected a daskmom result, which is a dataset, not {type(result).__name__}.")
    if name not in result.data_vars:
        advice = f"It comes from {source}." if source else suggestion(str(name), map(str, result.data_vars))
        raise InputError(f"This dataset has no variable {name!r}. {advice}")
    return with_loaded_coords(result[name])


def parameters_of(result: Any) -> list[str]:
    """The dimensions along which the designs of a `dm.sweep` lie. Any other result has none."""
    return [name for name in sweeps.parameters_of(result) if name in result.dims and name != "frequency"]


def kind_of(result: xr.Dataset) -> str:
    """Such as "solution", also for a sweep of solutions."""
    return str(result.attrs.get("of" if sweeps.is_sweep(result) else "kind", ""))


def own_dims(array: xr.DataArray) -> list[str]:
    """The dimensions that the user has brought, such as a sweep's parameters or a scan angle."""
    return [str(dim) for dim in array.dims if dim not in (*_CASES, *_OWN, "principal_plane", "wave", "ka")]


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` places, evenly from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def along_of(result: xr.Dataset, array: xr.DataArray) -> str:
    """What curves run along: frequency, or if there is only one, the parameter or scan with most values."""
    for dim in "generation", "ka":
        if dim in array.dims:
            return dim
    is_driven = "incident_wave" in result.coords or "P_available" in result.coords
    names = own_dims(array) if is_driven else parameters_of(result)
    names = [name for name in names if array.sizes.get(name, 1) > 1]
    if array.sizes.get("frequency", 1) > 1 or not names:
        return "frequency"
    return max(names, key=lambda name: (array[name].dtype.kind in "iuf", array.sizes[name]))


def port_matrix(solution: xr.Dataset, *kept: str) -> xr.DataArray:
    """S over (frequency, port, driven_port), after any `kept` dimensions, whatever was selected from it."""
    S = variable(solution, "S_port", WITH_PORTS)
    # In a sweep, each design may have a frequency of its own.
    over = S.frequency.dims if "frequency" in S.coords and S.frequency.ndim else ("frequency",)
    dims = list(dict.fromkeys([*kept, *over, "port", "driven_port"]))
    others = [dim for dim in S.dims if dim not in dims]
    if several := [str(dim) for dim in others if S.sizes[dim] > 1]:
        raise InputError(f"This needs the S-parameters of one design. Select one {' and '.join(several)}.")
    S = S.squeeze(others).drop_vars("excitation", errors="ignore")
    return S.expand_dims([dim for dim in dims if dim not in S.dims]).transpose(*dims)


def of_ports(array: xr.DataArray) -> xr.DataArray:
    """Without the excitations that are plane waves."""
    array = unsqueezed(array)
    return array.isel(excitation=np.atleast_1d(array.excitation_port.values) >= 0)


def without_lone_excitation(array: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """A result's only excitation needs no name."""
    is_lone = "excitation" in array.dims and result.sizes.get("excitation") == array.sizes["excitation"] == 1
    return array.squeeze("excitation") if is_lone else array


def loaded(data: Labelled) -> Labelled:
    """The data computed, unless they would exhaust this machine's memory."""
    # Dask holds the blocks and the whole at once.
    if 2 * data.nbytes > (memory := machine_memory()):
        raise InputError(
            f"This needs {2 * data.nbytes / 1e9:,.1f} GB of memory, and there are {memory / 1e9:,.1f} GB. "
            "Select fewer frequencies or variables."
        )
    return data.compute()


def known(array: xr.DataArray) -> xr.DataArray:
    """The array computed, unless there is nothing in it to show."""
    array = loaded(array)
    if not np.isfinite(array.values).any():
        raise InputError(
            f"{array.name} is not known for {common_name(array) or 'this result'}: it holds NaN."
        )
    return array


def mesh_of(source: Any) -> Mesh:
    """A mesh itself, or the one that a dataset carries."""
    if isinstance(source, Mesh):
        return source
    if not isinstance(source, xr.Dataset):
        raise InputError(f"Expected a dm.Mesh or a daskmom dataset, not {type(source).__name__}.")
    return model_of(source).mesh


def is_over_ground(source: Any) -> bool:
    """Whether a result is of a structure over the infinite plane z = 0."""
    return isinstance(source, xr.Dataset | xr.DataArray) and bool((noted(source, "ground") == "z").all())


def unsqueezed(data: Labelled) -> Labelled:
    """The data with those dimensions back that `.sel(frequency=f)` and the like took away."""
    data = with_loaded_coords(data)
    for dim in _SHARED:
        if dim in data.coords and data[dim].ndim == 0:
            data = data.expand_dims(dim)
    return data


def with_values(result: xr.Dataset, *names: str) -> xr.Dataset:
    """The result over increasing frequencies, with those of `names` that it holds computed in one pass."""
    result = unsqueezed(result)
    if "frequency" in result.dims and not (np.diff(result.frequency.values) > 0).all():
        result = result.isel(frequency=np.unique(result.frequency.values, return_index=True)[1])
    lazy = {name: result[name].variable for name in names if name in result and result[name].chunks}
    return result.assign(xr.Dataset(lazy).compute().variables) if lazy else result


def chosen(data: Labelled, where: Mapping[str, Any], single: Iterable[Hashable] = ()) -> Labelled:
    """The part that `where` names. Each other dimension in `single` keeps one value.

    That value is the first, or the middle frequency. No dimension is dropped.
    """
    data = unsqueezed(data)
    places = {}
    for dim, wanted in where.items():
        if dim not in data.dims:
            known = [str(name) for name in data.dims if name not in _OWN]
            raise InputError(f"There is no {dim!r} to choose here. {suggestion(dim, known)}")
        places[dim] = [_place(data, dim, value) for value in np.ravel(np.array(wanted, object))]
    data = data.isel(places)
    if empty := [dim for dim, size in data.sizes.items() if size == 0 and dim in _CASES]:
        raise InputError(f"The selection holds no {empty[0]}.")
    rest = [dim for dim in single if dim in data.dims and dim not in where]
    return data.isel({dim: [data.sizes[dim] // 2 if dim == "frequency" else 0] for dim in rest})


def one_case(data: Labelled, where: Mapping[str, Any], dims: Iterable[Hashable]) -> Labelled:
    """As `chosen`, for a picture that has room for only one value along each of `dims`."""
    for dim, wanted in where.items():
        if np.size(wanted) != 1:
            raise InputError(f"This picture shows one {dim} at a time, not {np.size(wanted)}.")
    return chosen(data, where, dims)


def case_dims(array: xr.DataArray, *own: str) -> list[Hashable]:
    """The dimensions that count cases: all but the quantity's `own`."""
    return [dim for dim in unsqueezed(array).dims if dim not in own]


def cases(array: xr.DataArray, *own: str) -> Iterator[tuple[str, xr.DataArray]]:
    """Each case of an array, with the name that tells it from the others. A lone case has none."""
    dims = [dim for dim in array.dims if dim not in own]
    varying = [dim for dim in dims if array.sizes[dim] > 1]
    for index in np.ndindex(*(array.sizes[dim] for dim in dims)):
        case = array.isel(dict(zip(dims, index, strict=True)))
        yield case_name(case, varying), case


def first_cases(result: xr.Dataset, name: str, most: int, *own: str) -> Iterator[xr.Dataset]:
    """The result for each of the first few cases of one variable, or for a few from end to end of a scan.

    No dimension is dropped.
    """
    dims = case_dims(result[name], *own)
    shape = [result.sizes[dim] for dim in dims]
    count, is_scan = (
        int(np.prod(shape)),
        any(result.sizes[dim] > 1 for dim in own_dims(result[name]) if dim in dims),
    )
    for place in spread(count, most) if is_scan else range(min(count, most)):
        index = np.unravel_index(place, shape)
        yield result.isel({dim: [i] for dim, i in zip(dims, index, strict=True)})


def common_name(array: xr.DataArray, *own: str) -> str:
    """What all cases of an array share."""
    return case_name(array, [dim for dim in array.dims if dim not in own and array.sizes[dim] == 1])


def _place(data: xr.Dataset | xr.DataArray, dim: str, value: Any) -> int:
    labels = data[dim].values
    if dim == "frequency" or dim in ANGLES:
        return _nearest(labels, finite_number(value, dim), dim)
    if isinstance(value, str) and f"{dim}_name" in data.coords:
        labels = np.atleast_1d(data[f"{dim}_name"].values)
    known = labels.tolist()
    if labels.dtype.kind == "f" and isinstance(value, int | float):
        # A parameter that came from linspace differs from the typed number in its last digits.
        value = next((label for label in known if abs(label - value) <= 1e-9 * abs(value)), value)
    if value not in known:
        raise InputError(f"There is no {dim} {value!r}. {suggestion(str(value), map(str, known[:30]))}")
    return known.index(value)


def _nearest(labels: np.ndarray, value: float, dim: str) -> int:
    """Beyond the samples the nearest is no answer: it usually means MHz for Hz, or degrees for radians."""
    low, high = labels.min(), labels.max()
    slack = 0.01 * (abs(value) if dim == "frequency" else 1)
    if dim == "phi" and abs(value) <= 2 * np.pi + slack and not low - slack <= value <= high + slack:
        turned = (value - low + slack) % (2 * np.pi) + low - slack
        value = turned if turned <= high + slack else value
    if not low - slack <= value <= high + slack:
        show = (lambda f: quantity(f, "Hz")) if dim == "frequency" else degrees
        held = show(low) if low == high else f"{show(low)} to {show(high)}"
        unit = "hertz" if dim == "frequency" else "radians"
        raise InputError(f"{dim} is in {unit}, and {show(value)} is outside this result's {held}.")
    return int(np.abs(labels - value).argmin())
