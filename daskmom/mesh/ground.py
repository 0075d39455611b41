"""A mesh that stands over the perfect, infinite ground plane z = 0."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.kernels.fields.far_field import is_below
from daskmom.kernels.geometry.cluster import mirrored
from daskmom.mesh.enclosing import enclosing_sphere
from daskmom.mesh.hashing import digest_of
from daskmom.mesh.repair import counted
from daskmom.mesh.surface import Mesh, fingerprint, from_draft
from daskmom.mesh.triangles import lengths, side_lengths
from daskmom.mesh.wires import RINGS
from daskmom.validation.numbers import position

# A node is in the plane if it misses it by less than both these shares, of the radius and the shortest edge.
_OF_RADIUS, _OF_EDGE = 1e-6, 1e-3
# An edge all but touches the plane below this share of its length, and of the height of its triangle.
_ALMOST = 0.01


class GroundedMesh(Mesh):
    """Its basis has functions that flow out of the plane, and its enclosing sphere holds its image too.

    The plus triangle of such a function is −1. Only models have this mesh. Its methods give plain ones.
    """

    _has_ground = True

    @cached_property
    def _sphere(self) -> tuple[np.ndarray, float]:
        used = self.nodes[np.flatnonzero(np.bincount(self.triangles.ravel()))]
        centre, radius = enclosing_sphere(np.vstack([used, mirrored(used)]))
        return centre * [1, 1, 0] + 0.0, radius

    def __reduce__(self) -> tuple[Any, ...]:
        return from_draft, (self._draft(), GroundedMesh)


def structure_digest(mesh: Mesh) -> str:
    """The mesh's `fingerprint`, which a ground plane changes."""
    return digest_of(mesh.nodes, mesh.triangles, 1) if isinstance(mesh, GroundedMesh) else fingerprint(mesh)


def ground_of(mesh: Mesh) -> str | None:
    """The `ground` that `over_ground` was given."""
    return "z" if isinstance(mesh, GroundedMesh) else None


def over_ground(mesh: Mesh, ground: Any) -> Mesh:
    """The mesh of a model, for the `ground` that a user gives. Nodes that all but lie in the plane do so."""
    if ground is None:
        return mesh
    if not (isinstance(ground, str) and ground == "z"):
        raise InputError(
            f'ground must be "z", for a perfect plane at z = 0, or None, not {ground!r:.60}. For another '
            "plane, rotate and move the mesh."
        )
    if isinstance(mesh, GroundedMesh):
        return mesh
    nodes = mesh.nodes.copy()
    slack = min(_OF_RADIUS * mesh.radius, _OF_EDGE * side_lengths(nodes, mesh.triangles).min())
    nodes[np.abs(nodes[:, 2]) <= slack, 2] = 0.0
    heights = nodes[mesh.triangles, 2]
    if below := int((heights < 0).any(axis=1).sum()):
        lowest = nodes[mesh.triangles.ravel()[heights.argmin()]]
        hint = " A wire that meets the plane at a slant needs caps=False." * (RINGS in mesh.curves)
        raise InputError(
            f"Metal lies below the ground plane z = 0: {counted(below, 'triangle')}, down to "
            f"{position(lowest)}. Move the mesh up by {-lowest[2]:.6g} m, or cut it at the plane.{hint}"
        )
    if not heights.any():
        raise InputError(
            "The whole mesh lies in the ground plane z = 0, which shorts it. Move it up, as with "
            "mesh.moved((0, 0, height)), or stand it upright."
        )
    return from_draft(replace(mesh._draft(), nodes=nodes), GroundedMesh)


def ground_defects(mesh: Mesh) -> list[str]:
    """Contacts with the ground plane that look connected, but carry no current."""
    if not isinstance(mesh, GroundedMesh):
        return []
    found, basis, heights = [], mesh.basis, mesh.nodes[mesh.triangles, 2]
    rising = mesh.triangles[heights.any(axis=1)]
    lone = np.setdiff1d(rising[mesh.nodes[rising, 2] == 0], basis.edge[basis.triangles[:, 0] < 0])
    if len(lone):
        found.append(
            f"The metal touches the ground plane in a single point at {position(mesh.nodes[lone[0]])}, "
            "where no current can pass. Give it an edge in z = 0."
        )
    ends = mesh.nodes[np.stack([np.roll(mesh.triangles, shift, axis=1) for shift in (1, 2)])]
    top, length = ends[..., 2].max(axis=0), lengths(ends[0] - ends[1])
    if (hovers := (top > 0) & (top < _ALMOST * np.minimum(length, heights))).any():
        found.append(
            f"The metal ends {top[hovers][0]:.3g} m above the ground plane at "
            f"{position(ends[:, hovers][:, 0].mean(axis=0))}, so no current passes there. If it is meant to "
            "touch, move it down to z = 0."
        )
    return found


def check_above_ground(mesh: Mesh, theta: float, what: str) -> None:
    """Refuse a direction that points into the mesh's ground plane."""
    if isinstance(mesh, GroundedMesh) and is_below(np.array(theta)):
        raise InputError(
            f"{what} lies below the ground plane, at theta = {theta:.6g} ({np.degrees(theta):.4g}°). "
            "Only the half space z ≥ 0 has a field."
        )
