"""Which pictures a result gets. They follow from the variables that it holds."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daskmom.present.plot.bounds import bound
from daskmom.present.plot.lobes import pattern_3d
from daskmom.present.plot.meshes import mesh
from daskmom.present.plot.near import near_field
from daskmom.present.plot.patterns import pattern, rcs
from daskmom.present.plot.ports import impedance, reflection, s_parameters, smith
from daskmom.present.plot.surfaces import current
from daskmom.present.plot.sweeps import modes, sweep
from daskmom.present.report.images import Sketch
from daskmom.present.summary.directions import PATTERNS, pattern_of, principal_cuts
from daskmom.present.summary.figures import has_several_ports
from daskmom.present.summary.limits import BOUNDS
from daskmom.present.summary.selection import first_cases, of_ports, port_matrix, with_values

_MOST_CURVES = 12


def sketches(result: xr.Dataset, frequency: float, with_mesh: bool) -> Iterator[Sketch]:
    """For a result whose SMALL variables are computed. Pictures of one frequency show `frequency`."""
    there = result.sel(frequency=[frequency])
    yield from _of_ports(result)
    yield from _of_modes(result)
    yield from _of_patterns(there)
    yield from _of_sweep(result)
    if with_mesh:
        yield Sketch("Mesh and ports" if "port_gap" in result.coords else "Mesh", partial(mesh, result))
    for name in "IJ":
        yield from _of_cases(there, name, partial(current, decibels="auto"), "Surface current")
    for name, caption in ("E", "Electric field"), ("H", "Magnetic field"):
        yield from _of_cases(there, name, partial(near_field, quantity=name), caption)


def _of_ports(result: xr.Dataset) -> Iterator[Sketch]:
    if result.sizes["frequency"] == 1:
        return
    ports = of_ports(result.excitation).values.tolist() if "excitation_port" in result.coords else []
    others = ", with the other ports shorted" * (result.sizes.get("port", 1) > 1)
    if ports and "Z_in" in result:
        yield Sketch(f"Input impedance{others}", partial(impedance, result, excitation=ports[:4]))
    if has_several_ports(result):
        first: dict[str, Any] = {dim: port_matrix(result)[dim].values[:4] for dim in ("port", "driven_port")}
        yield Sketch("S-parameters", partial(s_parameters, result, **first))
    elif ports and "reflection" in result:
        yield Sketch(f"Reflection{others}", partial(reflection, result, excitation=ports[:_MOST_CURVES]))
    if ports and "reflection" in result:
        yield Sketch(f"Smith chart{others}", partial(smith, result, excitation=ports[:4]))


def _of_modes(result: xr.Dataset) -> Iterator[Sketch]:
    is_sweep = result.sizes["frequency"] > 1
    second = (
        ("characteristic_angle", "Characteristic angle")
        if is_sweep
        else ("eigenvalue", "Characteristic numbers")
    )
    for name, caption in ("modal_significance", "Modal significance"), second:
        if name in result and result[name].notnull().any():
            first: dict[str, Any] = {"mode": result["mode"].values[:_MOST_CURVES]} if is_sweep else {}
            yield Sketch(caption, partial(modes, result, quantity=name, **first))


def _of_sweep(result: xr.Dataset) -> Iterator[Sketch]:
    if result.sizes["frequency"] == 1:
        return
    if result.attrs.get("kind") in BOUNDS:
        name, caption = BOUNDS[result.attrs["kind"]]
        if name in result:
            yield Sketch(f"{caption} of any current on the surface", partial(bound, result))
        return
    has_ports = "excitation_port" not in result.coords or bool((result.excitation_port >= 0).any())
    names = ["Q"] if has_ports else []
    if "efficiency" in result and (result.efficiency < 1 - 1e-9).any():
        names.append("efficiency")
    if has_ports and "rcs" not in result:
        names += [name for name in ("gain", "directivity") if name in result][:1]
    for name in [*names, "rcs"]:
        if name in result:
            dims = [dim for dim in result[name].dims if dim in ("excitation", "mode", "wave")]
            first: dict[str, Any] = {dim: result[dim].values[:_MOST_CURVES] for dim in dims}
            caption = PATTERNS[name][0] if name in PATTERNS else name.capitalize()
            yield Sketch(f"{caption} over frequency", partial(sweep, result, name, **first))


def _of_patterns(there: xr.Dataset) -> Iterator[Sketch]:
    held = [name for name in PATTERNS if name in there and {"theta", "phi"} <= set(there[name].dims)]
    if not held:
        return
    there = with_values(there, *held)
    for own in first_cases(there, held[0], 2, "theta", "phi", "polarization"):
        whole = pattern_of(own, None, {})
        if not np.isfinite(whole).any():
            continue
        is_rcs = whole.name == "rcs"
        for fixed in principal_cuts(whole):
            caption = f"{'RCS' if is_rcs else 'Pattern'} over {'θ' if 'phi' in fixed else 'φ'}"
            yield Sketch(caption, partial(rcs if is_rcs else pattern, own, **fixed))
        if whole.sizes["theta"] > 6 and whole.sizes["phi"] > 6:
            yield Sketch("Pattern in three dimensions", partial(pattern_3d, own))


def _of_cases(there: xr.Dataset, name: str, draw: Callable[..., Any], caption: str) -> Iterator[Sketch]:
    if name not in there:
        return
    most = 6 if "mode" in there.dims else 4
    for own in first_cases(with_values(there, name), name, most, "basis", "triangle", "point", "xyz"):
        if np.isfinite(own[name]).any():
            yield Sketch(caption, partial(draw, own))
