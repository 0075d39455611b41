"""The dimensions, coordinates and attributes of a sweep, from those of its designs."""

import json
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from daskmom.errors import InputError
from daskmom.model.digests import BY_FREQUENCY, DIGESTS
from daskmom.model.sweeps import KIND, is_sweep, parameters_of
from daskmom.validation.parameters import Parameter

MESH_DIMS = frozenset(["basis", "test", "triangle", "node", "corner", "region_member", "curve_edge"])
# With a part of a model, one design's values could be analysed with another's loads or materials.
_MODEL_COORDS = (*DIGESTS, BY_FREQUENCY, "nodes", "triangles")
_DROPPED_ATTRS = ("regions", "curves", "loads", "surface", "kind", "parameters", "left_out")
_STORE_ATTRS = ("daskmom_format_version", "daskmom_complete", "daskmom_manifest")
_ATTR_LABELS = {"a": {"units": "m", "long_name": "radius of the smallest enclosing sphere"}}
# Labels that are computed, such as a ka that is the same for all sizes, differ by round-off.
_ROUND_OFF = 1e-13
_ADVICE = {
    "frequency": 'Give all the same frequencies, or return one of each with .squeeze("frequency"), or the '
    'same sizes with .swap_dims(frequency="ka").',
    "wave": "Give all the same lmax.",
    "test_wave": "Give all the same lmax.",
}


class Design(NamedTuple):
    """One combination of a sweep's values, as messages name it, and its result."""

    name: str
    result: xr.Dataset


def is_along_mesh(variable: xr.Variable) -> bool:
    """Whether the entries belong to functions, triangles or nodes."""
    return any(str(dim).removeprefix("mesh_") in MESH_DIMS for dim in variable.dims)


def share_mesh(designs: Sequence[Design]) -> bool:
    """Whether the designs are known to have the same mesh and basis."""
    marks = {(_mesh_number(result), str(result.attrs.get("ground"))) for _, result in designs}
    return len(designs) == 1 or (len(marks) == 1 and marks.pop()[0] is not None)


def _mesh_number(result: xr.Dataset) -> int | None:
    if "mesh_digest" in result.coords and len(found := np.unique(result["mesh_digest"].values)) == 1:
        return int(found[0])
    model = result.encoding.get("model")
    return None if model is None else int(model.mesh_digest[:12], 16)


def check_free(parameters: Collection[str], design: Design) -> None:
    """Refuse a parameter whose name the result has for something else."""
    result = design.result
    labels = [name for name, coord in result.coords.variables.items() if not is_along_mesh(coord)]
    taken = {"dimension": result.dims, "variable": result.data_vars, "coordinate": [*labels, "unknowns"]}
    for noun, names in taken.items():
        for name in parameters:
            if name in names:
                raise InputError(
                    f"The parameter {name!r} has the name of a {noun} of the results. Give it another name."
                )


def check_alike(first: Design, other: Design, *, with_mesh: bool = False) -> None:
    """Refuse a design whose variables could not stand beside the first one's."""
    ours, theirs = (
        {name: v for name, v in result.data_vars.variables.items() if with_mesh or not is_along_mesh(v)}
        for _, result in (first, other)
    )
    both = f"The designs {first.name} and {other.name}"
    for name in {**ours, **theirs}:
        if name not in ours or name not in theirs:
            raise InputError(
                f"{both} differ in their variables: only one has {name!r}. Select those in both."
            )
        if set(ours[name].dims) != set(theirs[name].dims):
            raise InputError(
                f"{both} differ in the dimensions of {name}: {ours[name].dims}, {theirs[name].dims}."
            )
        if (units := ours[name].attrs.get("units")) != (other_units := theirs[name].attrs.get("units")):
            raise InputError(f"{both} differ in the units of {name}: {units!r} and {other_units!r}.")
    for dim in dict.fromkeys(dim for variable in ours.values() for dim in variable.dims):
        if difference := _difference(first.result, other.result, dim):
            advice = _ADVICE.get(str(dim), "Give all the same, or select or reduce along it in the design.")
            raise InputError(f"{both} differ along {dim!r}: {difference}. {advice}")


def _difference(ours: xr.Dataset, theirs: xr.Dataset, dim: Hashable) -> str | None:
    if ours.sizes[dim] != theirs.sizes[dim]:
        return f"they have {ours.sizes[dim]:,} and {theirs.sizes[dim]:,} entries"
    if (dim in ours.coords) != (dim in theirs.coords):
        return "only one has labels"
    if dim not in ours.coords:
        return None
    a, b = ours.variables[dim].values, theirs.variables[dim].values
    is_real = a.dtype.kind == b.dtype.kind == "f"
    unequal = ~np.isclose(a, b, _ROUND_OFF, 0, equal_nan=True) if is_real else a != b
    if not unequal.any():
        return None
    return f"one has {a[unequal].tolist()[0]!r} where the other has {b[unequal].tolist()[0]!r}"


def labelled(
    designs: Sequence[Design], parameters: Mapping[str, Parameter], variables: Mapping[Any, xr.Variable]
) -> xr.Dataset:
    """The sweep of these variables. What its designs do not agree on lies along the parameters."""
    results, first = [result for _, result in designs], designs[0].result
    dims, shape = tuple(parameters), tuple(len(each.labels) for each in parameters.values())

    def across(values: Sequence[Any], own: Sequence[Hashable], attrs: Mapping[Any, Any]) -> xr.Variable:
        return xr.Variable((*dims, *own), np.reshape(values, (*shape, *np.shape(values[0]))), attrs)

    coords: dict[Any, Any] = {name: (name, each.labels, each.attrs) for name, each in parameters.items()}
    used = {dim for variable in variables.values() for dim in variable.dims}
    # A dimension that no variable has may still carry labels, such as those of a far field's ports.
    agreed = used | {
        dim
        for dim in first.dims
        if dim not in MESH_DIMS and all(dim in r.dims and not _difference(first, r, dim) for r in results)
    }
    for name, coord in first.coords.variables.items():
        is_index = coord.dims == (name,)
        if name in _MODEL_COORDS or not agreed >= set(coord.dims) or (is_along_mesh(coord) and not is_index):
            continue
        held = [result.coords.variables.get(name) for result in results]
        if any(each is None or set(each.dims) != set(coord.dims) for each in held):
            continue
        values = [each.transpose(*coord.dims).values for each in held if each is not None]
        is_shared = is_index or all(_equal(values[0], each) for each in values)
        coords[name] = coord if is_shared else across(values, coord.dims, coord.attrs)
    if None not in (models := [result.encoding.get("model") for result in results]):
        counts = [len(model.mesh.basis.length) for model in models if model]
        coords["unknowns"] = across(counts, (), {"units": "1", "long_name": "number of unknowns"})

    inner = parameters_of(first)
    attrs: dict[str, Any] = {"kind": KIND, "parameters": json.dumps([*dims, *inner])}
    notes = [_notes(result) for result in results]
    for name in dict.fromkeys(name for each in notes for name in each):
        found = [each.get(name) for each in notes]
        if all(_equal(found[0], each) for each in found):
            attrs[name] = found[0]
        elif name not in parameters or not _repeats(found, parameters, name):
            is_taken = name in coords or name in variables or name in agreed
            coords[f"design_{name}" if is_taken else name] = across(
                _as_labels(found), (), _ATTR_LABELS.get(name, {})
            )
    left_out = dict.fromkeys(json.loads(first.attrs.get("left_out", "[]")) if is_sweep(first) else ())
    left_out |= {str(name): None for result in results for name in result.data_vars if name not in variables}
    if left_out:
        attrs["left_out"] = json.dumps(list(left_out))
    return xr.Dataset(variables, coords, attrs)


def _notes(result: xr.Dataset) -> dict[str, Any]:
    """The attributes that a design passes on. Its kind is what the sweep is `of`."""
    notes = {name: value for name, value in result.attrs.items() if name not in _DROPPED_ATTRS + _STORE_ATTRS}
    return notes if is_sweep(result) or "kind" not in result.attrs else notes | {"of": result.attrs["kind"]}


def _equal(a: Any, b: Any) -> bool:
    try:
        return np.array_equal(a, b, equal_nan=np.asarray(a).dtype.kind in "fc")
    except (TypeError, ValueError):
        return repr(a) == repr(b)


def _repeats(found: Sequence[Any], parameters: Mapping[str, Parameter], name: str) -> bool:
    """Whether an attribute only says what the parameter of its name does, as a swept lmax would."""
    places = np.ndindex(*(len(each.labels) for each in parameters.values()))
    axis, labels = list(parameters).index(name), parameters[name].labels
    return all(_equal(value, labels[place[axis]]) for value, place in zip(found, places, strict=True))


def _as_labels(found: Sequence[Any]) -> list[Any]:
    """Numbers, with NaN where a design lacks the attribute, or else text, which is empty there."""
    if all(value is None or isinstance(value, int | float | np.number) for value in found):
        return [np.nan if value is None else value for value in found]
    return ["" if value is None else str(value) for value in found]
