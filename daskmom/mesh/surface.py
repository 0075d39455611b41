"""The triangle mesh."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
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
from daskmom.mesh.feet import with_feet
from daskmom.mesh.hashing import digest_of
from daskmom.mesh.refining import refined
from daskmom.mesh.splitting import split
from daskmom.mesh.triangles import areas
from daskmom.validation.numbers import finite_number, real_array, vector

# With room for 2π that was typed to a few digits.
_FULL_TURN = 6.3


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Mesh:
    """An immutable surface of flat triangles.

    The numbering is kept as given: bad input is refused, never repaired. The four arguments become attributes
    of the same names, whose arrays are read-only.

    Parameters
    ----------
    nodes
        Coordinates x, y and z in metres, of shape (n, 3).
    triangles
        Three node numbers each, counted from 0, of shape (m, 3). Their orientation does not matter.
    regions
        A mapping from names to triangle numbers, for materials and ports. Regions may overlap. The default
        is none.
    curves
        A mapping from names to edges, as pairs of node numbers, for ports and loads. The default is none.

    Raises
    ------
    InputError
        If a coordinate is not finite, a number is out of range, a triangle repeats another or has no area,
        or there are more than 5,000,000 triangles.

    Warns
    -----
    MeshWarning
        For each kind of contact that looks connected but carries no current, such as a hanging node.

    See Also
    --------
    daskmom.read_mesh, daskmom.shapes

    Examples
    --------
    >>> import daskmom as dm
    >>> nodes = [(0, 0, 0), (4, 0, 0), (4, 3, 0), (0, 3, 0)]
    >>> dm.Mesh(nodes, [(0, 1, 2), (0, 2, 3)], {"lower": [0]})
    <Mesh: 2 triangles, 4 nodes, a = 2.5 m, regions 'lower'>
    """

    nodes: np.ndarray
    triangles: np.ndarray
    regions: Mapping[str, np.ndarray]
    curves: Mapping[str, np.ndarray]

    _has_ground = False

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
        """The Rao–Wilton–Glisson (RWG) functions, whose coefficients are the unknowns.

        An edge of q triangles carries q − 1 functions. They are numbered along a k-d tree of the edges'
        midpoints, in an order that depends on the mesh alone.

        Returns
        -------
        Basis
            The ``triangles``, ``free`` corners, ``edge`` and ``length`` of each function.

        Raises
        ------
        InputError
            If the mesh has no interior edge, and so no function.

        Examples
        --------
        >>> import daskmom as dm
        >>> len(dm.shapes.sphere(1, subdivisions=0).basis.length)  # the edges of an icosahedron
        30
        """
        basis = rwg_basis(self.nodes, self.triangles, ground=self._has_ground)
        _freeze(*basis)
        return basis

    @cached_property
    def areas(self) -> np.ndarray:
        """Each triangle's area.

        Returns
        -------
        numpy.ndarray
            In m², read-only.

        Examples
        --------
        >>> import daskmom as dm
        >>> dm.shapes.plate(4, 3, cells=(1, 1)).areas.tolist()
        [6.0, 6.0]
        """
        values = areas(self.nodes, self.triangles)
        _freeze(values)
        return values

    @property
    def centre(self) -> np.ndarray:
        """The centre of the smallest sphere that encloses the triangles.

        Returns
        -------
        numpy.ndarray
            (x, y, z) in metres.

        Examples
        --------
        >>> import daskmom as dm
        >>> dm.shapes.plate(4, 3).moved((1, 2, 3)).centre.round(6).tolist()
        [1.0, 2.0, 3.0]
        """
        return self._sphere[0].copy()

    @property
    def radius(self) -> float:
        """The radius of the smallest sphere that encloses the triangles: the a of ka.

        Returns
        -------
        float
            In metres.

        Examples
        --------
        >>> import daskmom as dm
        >>> round(dm.shapes.plate(4, 3).radius, 6)  # half the diagonal
        2.5
        """
        return self._sphere[1]

    @cached_property
    def _sphere(self) -> tuple[np.ndarray, float]:
        return enclosing_sphere(self.nodes[np.flatnonzero(np.bincount(self.triangles.ravel()))])

    def moved(self, offset: ArrayLike) -> Mesh:
        """A shifted copy.

        Parameters
        ----------
        offset
            (x, y, z) in metres.

        Returns
        -------
        Mesh
            With the same node and triangle numbers, regions and curves.

        Examples
        --------
        >>> import daskmom as dm
        >>> tube = dm.shapes.cylinder(0.01, 0.5).moved((0, 0, 0.25))  # now stands on z = 0
        >>> tube.nodes[:, 2].min().item(), tube.nodes[:, 2].max().item()
        (0.0, 0.5)
        """
        return self._with_nodes(self.nodes + vector(offset, "offset"))

    def rotated(self, axis: ArrayLike, angle: float, *, about: ArrayLike = (0, 0, 0)) -> Mesh:
        """A turned copy.

        Parameters
        ----------
        axis
            The direction (x, y, z) of the axis, of any length but zero.
        angle
            In radians, right-handed around `axis`.
        about
            A point on the axis, in metres. The default is the origin.

        Returns
        -------
        Mesh
            With the same node and triangle numbers, regions and curves.

        Warns
        -----
        MeshWarning
            If the angle is more than a full turn, and so probably in degrees.

        Examples
        --------
        >>> import daskmom as dm
        >>> import numpy as np
        >>> upright = dm.shapes.strip(1, 0.02).rotated((0, 1, 0), np.pi / 2)
        >>> np.ptp(upright.nodes, axis=0).tolist()
        [0.0, 0.02, 1.0]
        """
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

    def scaled(self, factor: ArrayLike, *, about: ArrayLike = (0, 0, 0)) -> Mesh:
        """A stretched or mirrored copy.

        Parameters
        ----------
        factor
            One number, or one for each of x, y and z. A negative factor mirrors, and zero is refused.
        about
            The point that stays in place, in metres. The default is the origin.

        Returns
        -------
        Mesh
            With the same node and triangle numbers, regions and curves.

        Examples
        --------
        >>> import daskmom as dm
        >>> round(dm.shapes.sphere(1).scaled((1, 1, 3)).radius, 6)  # a prolate spheroid
        3.0
        """
        factors, pivot = real_array(factor, "factor"), vector(about, "about")
        if factors.shape not in [(), (3,)] or not (np.isfinite(factors) & (factors != 0)).all():
            raise InputError(f"factor must be one or three finite numbers other than zero, not {factor!r}.")
        return self._with_nodes(pivot + (self.nodes - pivot) * factors)

    def named(self, name: str, where: ArrayLike | None = None) -> Mesh:
        """A copy with one more region, for a material or a port, or to tell parts apart after a join.

        Parameters
        ----------
        name
            The region's name. It replaces a region that has this name already.
        where
            Its triangles: their numbers, or one truth value for each triangle. The default is all.

        Returns
        -------
        Mesh
            With its other regions as they were.

        Examples
        --------
        >>> import daskmom as dm
        >>> dm.shapes.strip(1, 0.02, cells=2).named("arm").regions["arm"].tolist()
        [0, 1, 2, 3]
        >>> strip = dm.shapes.strip(1, 0.02, cells=4)
        >>> x = strip.nodes[strip.triangles, 0].mean(axis=1)
        >>> strip.named("tip", where=x > 0.25).regions["tip"].tolist()
        [6, 7]
        """
        if not isinstance(name, str) or not name:
            raise InputError(f"A region's name must be text that is not empty, not {name!r}.")
        count = len(self.triangles)
        members = np.ones(count, bool) if where is None else checks.checked_selection(where, count, "where")
        if not members.any():
            raise InputError(f"where holds no triangles, so the region {name!r} would be empty.")
        regions = {**self.regions, name: np.flatnonzero(members)}
        return from_draft(replace(self._draft(), regions=regions))

    def selected(self, *regions: str | ArrayLike) -> Mesh:
        """Some of the triangles, as a mesh of their own.

        Parameters
        ----------
        *regions
            One or more of these: a region's name, triangle numbers, or one truth value for each triangle.
            The selection is their union, in the mesh's order.

        Returns
        -------
        Mesh
            Regions and curves follow. Nodes, triangles and basis functions are numbered anew.

        Raises
        ------
        InputError
            If a name is unknown, a number is out of range, or the selection holds no triangle.

        Examples
        --------
        >>> import daskmom as dm
        >>> patch = dm.shapes.plate(1, 1).moved((0, 0, 0.1)).named("patch")
        >>> antenna = dm.shapes.plate(2, 2).named("ground").joined(patch)
        >>> round(float(antenna.selected("ground").areas.sum()), 6)
        4.0
        >>> len(antenna.selected([0, 1, 2]).triangles)
        3
        """
        return from_draft(repair.subset(self._draft(), selection(self, *regions)))

    def refined(self, edge_length: float) -> Mesh:
        """The same surface in smaller triangles.

        Parameters
        ----------
        edge_length
            The longest edge, in metres. Triangles that are small enough already stay as they are.

        Returns
        -------
        Mesh
            Regions and curves follow. Triangles and basis functions are numbered anew. New nodes lie on the
            flat triangles, so a sphere gets no rounder.

        Notes
        -----
        The narrow cells of strips and wires are divided along their length. Other triangles are bisected on
        their longest edge (Rivara, 1984), which keeps the mesh conforming, also at junctions.

        Examples
        --------
        >>> import daskmom as dm
        >>> len(dm.shapes.plate(1, 1, cells=(1, 1)).refined(0.75).triangles)
        8
        """
        return from_draft(refined(self._draft(), finite_number(edge_length, "edge_length", positive=True)))

    def joined(self, *others: Mesh, merge: bool | float = True) -> Mesh:
        """This mesh and others as one.

        Parameters
        ----------
        *others
            Meshes. With none, only this mesh's own nodes are merged.
        merge
            True, the default, merges coincident nodes, so that current flows across shared edges. A number
            merges those within that many metres, and False merges none. Unless it is False, the end of a
            `daskmom.shapes.wire` is connected to a face or to another wire's end that it lies on. The face
            gets smaller triangles around the foot.

        Returns
        -------
        Mesh
            With the triangles in the order of the meshes. Regions and curves of the same name unite.

        Warns
        -----
        MeshWarning
            If repeated or collapsed triangles are dropped, and of contacts that carry no current.

        Examples
        --------
        >>> import daskmom as dm
        >>> square = dm.shapes.plate(1, 1, cells=(1, 1))
        >>> both = square.joined(square.moved((1, 0, 0)))
        >>> len(both.nodes), len(both.basis.length)  # two diagonals and the shared edge
        (6, 3)
        """
        for other in others:
            if not isinstance(other, Mesh):
                raise InputError(f"Only meshes can be joined, not {type(other).__name__}.")
        parts = [self, *others]
        checks.check_triangle_count(sum(len(part.triangles) for part in parts))
        whole = repair.concatenated([part._draft() for part in parts])
        merge = repair.checked_merge(merge)
        whole, faults = (whole, []) if merge is False else with_feet(whole)
        whole, _ = repair.merge_nodes(whole, merge)
        whole, repairs = repair.drop_waste(whole)
        mesh = from_draft(whole)
        warn_of_faults(mesh, "Joined mesh", [*repairs, *dict.fromkeys(faults)])
        return mesh

    def split(self, at: ArrayLike, direction: ArrayLike) -> Mesh:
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

        Raises
        ------
        InputError
            If no metal passes through or around `at`, or the metal ends there.

        Examples
        --------
        >>> import daskmom as dm
        >>> len(dm.shapes.strip(1, 0.02, cells=5).split((0, 0, 0), (1, 0, 0)).triangles)
        12
        """
        return from_draft(split(self._draft(), *_checked_place(at, direction)))

    def bridged(self, at: ArrayLike, direction: ArrayLike) -> Mesh:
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

        Raises
        ------
        InputError
            If there is no such gap at that point, or other metal is in the way.

        Examples
        --------
        >>> import daskmom as dm
        >>> arm = dm.shapes.strip(0.495, 0.02, cells=20)
        >>> arms = arm.moved((-0.2525, 0, 0)).joined(arm.moved((0.2525, 0, 0)))
        >>> round(float(arms.bridged((0, 0, 0), (1, 0, 0)).areas.sum()), 6)
        0.02
        """
        return from_draft(bridged(self._draft(), *_checked_place(at, direction)))

    def _with_nodes(self, nodes: np.ndarray) -> Mesh:
        return from_draft(replace(self._draft(), nodes=nodes))

    def _draft(self) -> repair.Draft:
        return repair.Draft(self.nodes, self.triangles, dict(self.regions), dict(self.curves))

    def __reduce__(self) -> tuple[Any, ...]:
        return from_draft, (self._draft(),)

    def _repr_png_(self) -> bytes | None:
        # Plots are a layer above meshes, and Matplotlib is slow to load: only a notebook pays for it.
        return import_module("daskmom.present.plot.notebook").mesh_png(self)

    def __repr__(self) -> str:
        sizes = [repair.counted(len(self.triangles), "triangle"), repair.counted(len(self.nodes), "node")]
        sizes.append(f"a = {self.radius:.4g} m")
        for kind, names in ("regions", list(self.regions)), ("curves", list(self.curves)):
            if names:
                sizes.append(f"{kind} {', '.join(map(repr, names[:6]))}{', …' if names[6:] else ''}")
        return f"<Mesh: {', '.join(sizes)}>"


def _checked_place(at: Any, direction: Any) -> tuple[np.ndarray, np.ndarray]:
    return vector(at, "at"), checks.unit_vector(direction, "direction")


def selection(mesh: Mesh, *regions: Any) -> np.ndarray:
    """A mask of triangles: the union of regions that are given by name, by numbers or as masks."""
    keep = np.zeros(len(mesh.triangles), bool)
    for part in regions:
        if not isinstance(part, str):
            keep |= checks.checked_selection(part, len(keep), "A selection that is no region's name")
        elif part in mesh.regions:
            keep[mesh.regions[part]] = True
        else:
            raise InputError(f"The mesh has no region {part!r}. {suggestion(part, mesh.regions)}")
    if not keep.any():
        raise InputError("The selection holds no triangles. Give a region, numbers or a mask with some.")
    return keep


def from_draft(draft: repair.Draft, kind: type[Mesh] = Mesh) -> Mesh:
    """The mesh of a draft that needs no more repair. It is checked, but not searched for defects."""
    mesh = kind.__new__(kind)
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
