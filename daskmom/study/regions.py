"""The [[region]] tables: names for the triangles inside boxes of coordinates."""

import math
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh, selection
from daskmom.present.summary.wording import quantity
from daskmom.study.places import Fault, within
from daskmom.study.quantities import shown
from daskmom.study.section import Length, Name, Section, Several

# Of the mesh's radius. A face that lies in a side of the box is inside, whatever round-off did to it.
_SLACK = 1e-9


class _Interval(Section):
    min: Length = -math.inf
    max: Length = math.inf

    @classmethod
    def as_table(cls, raw: Any) -> dict[str, Any]:
        if isinstance(raw, list) and len(raw) == 2:
            return dict(zip(("min", "max"), raw, strict=True))
        if not isinstance(raw, dict) or not raw:
            found = f"{len(raw)} values" if isinstance(raw, list) else shown(raw)
            raise InputError(f'Expected two lengths, as in [0, "5 mm"], or {{ min = "5 mm" }}, not {found}.')
        return raw

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.min > self.max:
            raise InputError("The lower end must come first.")
        return self


class RegionTable(Section):
    name: Name
    x: _Interval | None = None
    y: _Interval | None = None
    z: _Interval | None = None
    within: Several[Name] | None = None

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if not self.given(but=["name"]):
            raise InputError('A region needs limits for x, y or z, as in x = { min = "30 mm" }.')
        return self

    def triangles(self, mesh: Mesh) -> np.ndarray:
        """The mask of those whose centroids lie inside."""
        with within("within"):
            inside = np.ones(len(mesh.triangles), bool)
            inside &= self.within is None or selection(mesh, *self.within)
        centroids, slack = mesh.nodes[mesh.triangles].mean(axis=1), _SLACK * mesh.radius
        for axis, values in zip("xyz", centroids.T, strict=True):
            if limits := getattr(self, axis):
                low, high = (quantity(end(values[inside]), "m") for end in (np.min, np.max))
                inside &= (limits.min - slack <= values) & (values <= limits.max + slack)
                if not inside.any():
                    raise Fault(f"No triangle has its centroid here. Theirs lie from {low} to {high}.", axis)
        return inside


def with_regions(mesh: Mesh, regions: list[RegionTable]) -> Mesh:
    """The mesh with these regions beside its own."""
    for number, region in enumerate(regions):
        with within(number):
            if region.name in mesh.regions or region.name in mesh.curves:
                raise Fault(f"The mesh has a part named {region.name!r} already.", "name")
            mesh = mesh.named(region.name, region.triangles(mesh))
    return mesh
