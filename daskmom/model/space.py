"""A mesh as kernels and graphs see it."""

import numpy as np

from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.geometry.space import Space
from daskmom.mesh.facts import longest_edge
from daskmom.mesh.ground import GroundedMesh, structure_digest
from daskmom.mesh.surface import Mesh


def space_of(mesh: Mesh) -> Space:
    """The mesh's RWG functions."""
    basis = mesh.basis
    # Copies, because Numba would compile every kernel a second time for read-only arrays.
    side, free = (np.where(basis.triangles < 0, each[:, 1:], each) for each in (basis.triangles, basis.free))
    corners, ground = mesh.nodes[mesh.triangles], isinstance(mesh, GroundedMesh)
    functions = Cluster(corners, np.arange(len(corners)), side, free, basis.length.copy(), ground)
    return Space(functions, mesh.centre, mesh.radius, longest_edge(mesh), structure_digest(mesh))
