"""Which pictures a result gets. They follow from the variables that it holds."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from daskmom.model.sweeps import is_sweep
from daskmom.present.plot.bounds import bound
from daskmom.present.plot.lobes import pattern_3d
from daskmom.present.plot.meshes import mesh
from daskmom.present.plot.modes import modes
from daskmom.present.plot.near import near_field
from daskmom.present.plot.patterns import pattern, rcs
from daskmom.present.plot.ports import impedance, reflection, s_parameters, smith
from daskmom.present.plot.surfaces import current
from daskmom.present.plot.sweeps import sweep
from daskmom.present.report import optima
from daskmom.present.report.curves import MOST_CURVES, MOST_DESIGNS, curves
from daskmom.present.report.images import Sketch
from daskmom.present.summary.designs import count_of, thinned
from daskmom.present.summary.directions import PATTERNS, pattern_of, principal_cuts
from daskmom.present.summary.figures import own_variables
from daskmom.present.summary.limits import BOUNDS
from daskmom.present.summary.optima import OPTIMA, region_name
from daskmom.present.summary.planes import PLANES, beams
from daskmom.present.summary.selection import (
    first_cases,
    kind_of,
    of_ports,
    parameters_of,
    with_values,
)
from daskmom.present.summary.structure import has_several_ports
from daskmom.present.summary.wording import other_ports, printable


def sketches(
    result: xr.Dataset, frequency: float | None, with_mesh: bool, antenna: xr.Dataset | None
) -> Iterator[Sketch]:
    """For a result whose small variables are computed. Pictures of one frequency show `frequency`.

    `antenna` is a shape to show beside a bound or a front.
    """
    there = result if frequency is None else result.sel(frequency=[frequency])
    found = list(optima.sketches(result, there, antenna))
    if kind_of(result) not in OPTIMA:
        found += [*_of_ports(result), *_of_arrays(result, there), *_of_modes(result)]
        found += [*_of_patterns(there), *_of_sweep(result, antenna)]
    yield from found
    if is_sweep(result):
        for name in own_variables(result, bool(found) or kind_of(result) in OPTIMA)[:MOST_CURVES]:
            yield from curves(printable(name), sweep, result, name, name=name)
        return
    if with_mesh:
        yield Sketch("Mesh and ports" if "port_gap" in result.coords else "Mesh", partial(mesh, result))
    for name in "IJ":
        yield from _of_cases(there, name, partial(current, decibels="auto"), "Surface current")
    for name, caption in ("E", "Electric field"), ("H", "Magnetic field"):
        yield from _of_cases(there, name, partial(near_field, quantity=name), caption)


def _of_ports(result: xr.Dataset) -> Iterator[Sketch]:
    ports = of_ports(result.excitation).values.tolist() if "excitation_port" in result.coords else []
    if ports:
        yield from curves("Input impedance", impedance, result, "Z_in", MOST_DESIGNS, excitation=ports[:4])
    if has_several_ports(result):
        most = 2 if is_sweep(result) else 4
        first = {dim: np.atleast_1d(result[dim].values)[:most] for dim in ("port", "driven_port")}
        yield from curves("S-parameters", s_parameters, result, "S_port", **first)
    elif ports:
        yield from curves("Reflection", reflection, result, "reflection", excitation=ports[:MOST_CURVES])
    if ports:
        yield from curves("Smith chart", smith, result, "reflection", MOST_DESIGNS, excitation=ports[:4])


def _of_arrays(result: xr.Dataset, there: xr.Dataset) -> Iterator[Sketch]:
    ports = {"port": result.port.values[:MOST_CURVES]} if "port" in result.dims else {}
    is_scan = "TARC" in result and result.sizes.get("frequency", 1) > 1 and there.TARC.size > 1
    yield from curves("TARC over frequency", sweep, result, "TARC", name="TARC")
    if is_scan:
        yield from curves("TARC over frequency", sweep, there, "TARC", name="TARC")
    yield from curves(
        "Active reflection",
        sweep,
        there if is_scan else result,
        "active_reflection",
        name="active_reflection",
        **ports,
    )
    first = {dim: result[dim].values[:5] for dim in ("port", "driven_port") if dim in result.dims}
    if result.sizes.get("port", 1) * result.sizes.get("driven_port", 1) > 1:
        yield from curves("Envelope correlation", sweep, result, "ECC", 2 * MOST_CURVES, name="ECC", **first)


def _of_modes(result: xr.Dataset) -> Iterator[Sketch]:
    has_curves = result.sizes.get("frequency", 1) * count_of(result) > 1
    second = (
        ("characteristic_angle", "Characteristic angle")
        if has_curves
        else ("eigenvalue", "Characteristic numbers")
    )
    for name, caption in ("modal_significance", "Modal significance"), second:
        if name not in result or result[name].isnull().all():
            continue
        if has_curves:
            most = 3 if is_sweep(result) else MOST_CURVES
            yield from curves(caption, modes, result, name, quantity=name, mode=result["mode"].values[:most])
        else:
            yield Sketch(caption, partial(modes, result, quantity=name))


def _of_sweep(result: xr.Dataset, antenna: xr.Dataset | None) -> Iterator[Sketch]:
    if kind_of(result) in BOUNDS:
        name, caption = BOUNDS[kind_of(result)]
        caption += (
            " with the current free in the region"
            if region_name(result)
            else " of any current on the surface"
        )
        yield from curves(
            caption,
            partial(bound, antenna=antenna),
            result,
            name,
            4,
            single_mode=count_of(result) == 1 or result.sizes.get("frequency", 1) == 1,
        )
        return
    has_ports = "excitation_port" not in result.coords or bool((result.excitation_port >= 0).any())
    names = ["Q"] if has_ports else []
    if "efficiency" in result and (result.efficiency < 1 - 1e-9).any():
        names.append("efficiency")
    if has_ports and "rcs" not in result:
        names += [name for name in ("gain", "directivity", "realized_gain") if name in result][:1]
    for name in [*names, "rcs"]:
        if name in result:
            dims = [dim for dim in result[name].dims if dim in ("excitation", "mode", "wave")]
            first: dict[str, Any] = {dim: result[dim].values[:MOST_CURVES] for dim in dims}
            caption = PATTERNS[name][0] if name in PATTERNS else name.capitalize()
            yield from curves(f"{caption} over frequency", sweep, result, name, name=name, **first)


def _of_patterns(there: xr.Dataset) -> Iterator[Sketch]:
    held = [name for name in PATTERNS if name in there and {"theta", "phi"} <= set(there[name].dims)]
    if not held:
        return
    shown = with_values(thinned(there, MOST_DESIGNS), *held, "F")
    part = f" ({count_of(shown):,} of {count_of(there):,} designs)" * (count_of(shown) < count_of(there))
    most = 2 if {"excitation", "mode"} & set(there[held[0]].dims) else 3
    for own in first_cases(shown, held[0], most, "theta", "phi", "polarization", *parameters_of(there)):
        whole = pattern_of(own, None, {})
        if not np.isfinite(whole).any():
            continue
        noun = "Embedded pattern" if other_ports(own) == "other ports terminated" else "Pattern"
        for caption, draw in _cuts(own, whole, noun):
            yield Sketch(caption + part, draw)
        if whole.sizes["theta"] > 6 and whole.sizes["phi"] > 6 and count_of(own) == 1:
            yield Sketch(f"{noun} in three dimensions", partial(pattern_3d, own))


def _cuts(own: xr.Dataset, whole: xr.DataArray, noun: str) -> Iterator[Sketch]:
    """The planes through the maximum if the grid has enough of both, and else the grid's own cuts."""
    is_rcs = whole.name in ("rcs", "rcs_cross")
    found = (
        []
        if whole.name not in ("directivity", "gain", "realized_gain")
        else [beam for _, beam in beams(own, whole)]
    )
    cuts = [[beam.cut(plane) for beam in found] for plane in PLANES]
    if found and all(cut.is_known for each in cuts for cut in each):
        hands: dict[str, Any] = (
            {"polarization": ["rhcp", "lhcp"]} if all(beam.is_circular for beam in found) else {}
        )
        for plane, other, each in zip(PLANES, ("vertical", "transverse"), cuts, strict=True):
            name = plane if all(cut.name == f"{plane} plane" for cut in each) else other
            yield Sketch(f"{noun} in the {name} plane", partial(pattern, own, plane=plane, **hands))
        return
    for fixed in principal_cuts(whole):
        caption = f"{'RCS' if is_rcs else noun} over {'θ' if 'phi' in fixed else 'φ'}"
        yield Sketch(caption, partial(rcs if is_rcs else pattern, own, **fixed))


def _of_cases(there: xr.Dataset, name: str, draw: Callable[..., Any], caption: str) -> Iterator[Sketch]:
    if name not in there:
        return
    most = 6 if "mode" in there.dims else 3 if "optimum" in there.dims else 4
    for own in first_cases(with_values(there, name), name, most, "basis", "triangle", "point", "xyz"):
        if np.isfinite(own[name]).any():
            yield Sketch(", ".join(filter(None, [caption, other_ports(own)])), partial(draw, own))
