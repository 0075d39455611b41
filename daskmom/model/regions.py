"""The region in which a current is free, or a shape may be cut."""

from typing import Any, NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh, selection


class Region(NamedTuple):
    """`free` tells of each basis function whether it touches the region. `name` is empty if it has none."""

    free: np.ndarray
    name: str

    @property
    def coords(self) -> dict[str, Any]:
        """The coordinate by which a result knows its region."""
        return {"in_region": ("basis", self.free, {"long_name": "whether the function touches the region"})}

    @property
    def attrs(self) -> dict[str, str]:
        return {"region": self.name} if self.name else {}


def region_of(mesh: Mesh, region: Any) -> Region | None:
    """From a name, a list of names, triangle numbers or a mask. None stays None."""
    if region is None:
        return None
    is_list = isinstance(region, list | tuple) and any(isinstance(part, str) for part in region)
    parts = region if is_list else [region]
    # The ground, which is triangle −1, is in no region.
    free = np.append(selection(mesh, *parts), False)[mesh.basis.triangles].any(axis=1)
    if not free.any():
        raise InputError(
            "The region carries no current: its triangles lie in the ground plane, or have no neighbours."
        )
    return Region(free, ", ".join(parts) if all(isinstance(part, str) for part in parts) else "")
