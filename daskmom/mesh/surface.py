"""The triangle mesh."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from daskmom.errors import InputError, MeshWarning, suggestion
from daskmom.mesh import checks, repair
from daskmom.mesh.basis import Basis, rwg_basis
from daskmom.mesh.bridging import bridged
from daskmom.mesh.defects import defects
from daskmom.mesh.enclosing import enclosing_sphere
from daskmom.mesh.hashing import digest_of
from daskmom.mesh.splitting import split
from daskmom.mesh.triangles import areas
from daskmom.validation.numbers import finite_number, real_array, vector

# With room for 2π that was typed to a few digits.
_FULL_TURN = 6.3


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Mesh:
    """An immutable surface of flat triangles.

    `nodes` holds x, y and z in metres, and `triangles` three node numbers each, counted from 0.
    `regions` names sets of triangle numbers, and `curves` names sets of edges as pairs of node numbers.
    The numbering is kept as given: bad input is refused, never repaired. Contacts that carry no
    current give a `MeshWarning`.
    """

    nodes: np.ndarray
    triangles: np.ndarray
    regions: Mapping[str, np.ndarray]
    curves: Mapping[str, np.ndarray]

    def __init__(
        self,
        nodes: ArrayLike,
        triangles: ArrayLike,
        regions: Mapping[str, ArrayLike] | None = None,
        *,
        curves: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self._fill(nodes, triangles, regions, curves)
        warn_of_faults(self, "Mesh", [])

    def _fill(self, nodes: Any, triangles: Any, regions: Any, curves: Any) -> None:
        nodes = checks.checked_nodes(nodes)
        triangles = checks.checked_triangles(triangles, nodes)
        named = checks.checked_regions(regions, len(triangles))
        lines = checks.checked_curves(curves, len(nodes))
        _freeze(nodes, triangles, *named.values(), *lines.values())
        vars(self).update(
            nodes=nodes, triangles=triangles, regions=MappingProxyType(named), curves=MappingProxyType(lines)
        )

    @cached_property
    def basis(self) -> Basis:
        """The RWG functions. A mesh without an interior edge has none, which is an `InputError`."""
        basis = rwg_basis(self.nodes, self.triangles)
        _freeze(*basis)
        return basis

    @cached_property
    def areas(self) -> np.ndarray:
        """Each triangle's area, in m²."""
        values = areas(self.nodes, self.triangles)
        _freeze(values)
        return values

    @property
    def centre(self) -> np.ndarray:
        """The centre of the smallest sphere that encloses the triangles."""
        return self._sphere[0].copy()

    @property
    def radius(self) -> float:
        """The radius a of the smallest sphere that encloses the triangles."""
        return self._sphere[1]

    @cached_property
    def _sphere(self) -> tuple[np.ndarray, float]:
        return enclosing_sphere(self.nodes[np.flatnonzero(np.bincount(self.triangles.ravel()))])

    def moved(self, offset: ArrayLike) -> "Mesh":
        """A copy shifted by (x, y, z) metres."""
        return self._with_nodes(self.nodes + vector(offset, "offset"))

    def rotated(self, axis: ArrayLike, angle: float, *, about: ArrayLike = (0, 0, 0)) -> "Mesh":
        """A copy turned by `angle` radians, right-handed, around the direction `axis` through `about`."""
        direction, pivot = checks.unit_vector(axis, "axis"), vector(about, "about")
        angle = finite_number(angle, "angle")
        if abs(angle) > _FULL_TURN:
            warnings.warn(
                f"The angle is in radians, and {angle:g} is more than a full turn. "
                f"For {angle:g} degrees, give np.radians({angle:g}).",
                MeshWarning,
                stacklevel=2,
            )
        # Quarter turns are exact, so that a part that is stood upright meets its neighbours to the last bit.
        cos, sin = (0.0 if abs(x) < 1e-15 else x for x in (np.cos(angle), np.sin(angle)))
        arms = self.nodes - pivot
        along = (arms * direction).sum(axis=1, keepdims=True) * direction
        return self._with_nodes(pivot + along + cos * (arms - along) + sin * np.cross(direction, arms))

    def scaled(self, factor: ArrayLike, *, about: ArrayLike = (0, 0, 0)) -> "Mesh":
        """A copy stretched from `about` by one factor, or by one for each axis. A negative factor mirrors."""
        factors, pivot = real_array(factor, "factor"), vector(about, "about")
        if factors.shape not in [(), (3,)] or not (np.isfinite(factors) & (factors != 0)).all():
            raise InputError(f"factor must be one or three finite numbers other than zero, not {factor!r}.")
        return self._with_nodes(pivot + (self.nodes - pivot) * factors)

    def named(self, name: str) -> "Mesh":
        """A copy in which all triangles also form the region `name`, to tell parts apart after a join."""
        if not isinstance(name, str):
            raise InputError(f"A region's name must be text, not {name!r}.")
        regions = {**self.regions, name: np.arange(len(self.triangles))}
        return from_draft(replace(self._draft(), regions=regions))

    def selected(self, *regions: str) -> "Mesh":
        """The triangles of the named regions, as a mesh of their own."""
        keep = np.zeros(len(self.triangles), bool)
        for name in regions:
            if not isinstance(name, str) or name not in self.regions:
                raise InputError(f"The mesh has no region {name!r}. {suggestion(str(name), self.regions)}")
            keep[self.regions[name]] = True
        if not keep.any():
            raise InputError("The selection holds no triangles. Name at least one region that has some.")
        return from_draft(repair.subset(self._draft(), keep))

    def joined(self, *others: "Mesh", merge: bool | float = True) -> "Mesh":
        """This mesh and the others as one, with triangles in that order.

        Coincident nodes merge, so that current flows across shared edges. `merge` may instead be a
        distance in metres, or False. Contacts that carry no current give a `MeshWarning`.
        """
        for other in others:
            if not isinstance(other, Mesh):
                raise InputError(f"Only meshes can be joined, not {type(other).__name__}.")
        parts = [self, *others]
        checks.check_triangle_count(sum(len(part.triangles) for part in parts))
        whole = repair.concatenated([part._draft() for part in parts])
        whole, _ = repair.merge_nodes(whole, repair.checked_merge(merge))
        whole, repairs = repair.drop_waste(whole)
        mesh = from_draft(whole)
        warn_of_faults(mesh, "Joined mesh", repairs)
        return mesh

    def split(self, at: ArrayLike, direction: ArrayLike) -> "Mesh":
        """The same surface with a straight run of edges for a port or a load.

        Parameters
        ----------
        at
            A point in metres: on a strip, or on or inside a tube. Only that conductor is cut, and only
            there, so the other turns of a coil stay as they are.
        direction
            The way that the current flows there. The run is normal to it.

        Returns
        -------
        Mesh
            Regions and curves follow. Triangles and basis functions are numbered anew.

        Examples
        --------
        >>> import daskmom as dm
        >>> len(dm.shapes.strip(1, 0.02, cells=5).split((0, 0, 0), (1, 0, 0)).triangles)
        12
        """
        return from_draft(split(self._draft(), *_checked_place(at, direction)))

    def bridged(self, at: ArrayLike, direction: ArrayLike) -> "Mesh":
        """A copy in which metal closes a drawn gap, with a straight run of edges for a port or a load.

        Parameters
        ----------
        at
            A point in the gap, in metres. On one side a strip or a tube must end. On the other is a like
            end, or a wider conductor such as a ground.
        direction
            The way across the gap. The run passes through or around `at`, normal to it.

        Returns
        -------
        Mesh
            Without the end faces that the new metal covers. That metal joins the regions of the ends
            that it continues. Triangles and basis functions are numbered anew.

        Examples
        --------
        >>> import daskmom as dm
        >>> arm = dm.shapes.strip(0.495, 0.02, cells=20)
        >>> arms = arm.moved((-0.2525, 0, 0)).joined(arm.moved((0.2525, 0, 0)))
        >>> round(float(arms.bridged((0, 0, 0), (1, 0, 0)).areas.sum()), 6)
        0.02
        """
        return from_draft(bridged(self._draft(), *_checked_place(at, direction)))

    def _with_nodes(self, nodes: np.ndarray) -> "Mesh":
        return from_draft(replace(self._draft(), nodes=nodes))

    def _draft(self) -> repair.Draft:
        return repair.Draft(self.nodes, self.triangles, dict(self.regions), dict(self.curves))

    def __reduce__(self) -> tuple[Any, ...]:
        return from_draft, (self._draft(),)

    def __repr__(self) -> str:
        sizes = [repair.counted(len(self.triangles), "triangle"), repair.counted(len(self.nodes), "node")]
        sizes.append(f"a = {self.radius:.4g} m")
        for kind, names in ("regions", list(self.regions)), ("curves", list(self.curves)):
            if names:
                sizes.append(f"{kind} {', '.join(map(repr, names[:6]))}{', …' if names[6:] else ''}")
        return f"<Mesh: {', '.join(sizes)}>"


def _checked_place(at: Any, direction: Any) -> tuple[np.ndarray, np.ndarray]:
    return vector(at, "at"), checks.unit_vector(direction, "direction")


def from_draft(draft: repair.Draft) -> Mesh:
    """The mesh of a draft that needs no more repair. It is checked, but not searched for defects."""
    mesh = Mesh.__new__(Mesh)
    mesh._fill(draft.nodes, draft.triangles, draft.regions, draft.curves)
    return mesh


def warn_of_faults(mesh: Mesh, source: str, repairs: list[str]) -> None:
    """One warning for all repairs and one for each kind of defect, addressed to the caller's caller."""
    messages = [f"{'; '.join(repairs)}."] if repairs else []
    for message in messages + defects(mesh.nodes, mesh.triangles):
        warnings.warn(f"{source}: {message}", MeshWarning, stacklevel=3)


def fingerprint(mesh: Mesh) -> str:
    """A digest of the nodes and triangles that is the same on every machine."""
    return digest_of(mesh.nodes, mesh.triangles)


def _freeze(*arrays: np.ndarray) -> None:
    for array in arrays:
        array.flags.writeable = False
