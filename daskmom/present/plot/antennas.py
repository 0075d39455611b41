"""What an antenna attains in the direction that a bound or a front is for."""

from ast import literal_eval

import numpy as np
import xarray as xr

from daskmom.analysis.fields.far import far_field
from daskmom.errors import InputError
from daskmom.model.ports.excitations import PlaneWave, polarization_components
from daskmom.present.summary.selection import chosen, variable
from daskmom.present.summary.wording import noted, noted_text


def aimed(antenna: xr.Dataset, bound: xr.Dataset, name: str) -> xr.Dataset:
    """The antenna's far field towards the bound's direction, with `name` for the bound's polarization."""
    aim = {angle: np.unique(noted(bound, angle)) for angle in ("theta", "phi")}
    held = getattr(antenna, "data_vars", {})
    if "I" in held and not (name in held and "theta" in held[name].coords):
        antenna = far_field(antenna, **aim)
    total = variable(antenna, name, "dm.far_field")
    if not {"theta", "phi"} <= set(total.coords):
        raise InputError(f"The antenna's {name} has no direction. Pass its currents, or its far field.")
    far = chosen(antenna, aim)
    if (label := noted_text(bound, "polarization")) in ("", "best"):
        return far
    wave = PlaneWave(0, 0, literal_eval(label) if label.startswith("(") else label)
    F = variable(far, "F", "dm.far_field").sel(polarization=["theta", "phi"])
    # By reciprocity, this is what the antenna receives of that wave.
    received = (F * xr.DataArray(polarization_components(wave), dims="polarization")).sum(
        "polarization", skipna=False
    )
    share = abs(received) ** 2 / (abs(F) ** 2).sum("polarization", skipna=False).clip(min=1e-300)
    return far.assign({name: (far[name] * share).assign_attrs(total.attrs)})
