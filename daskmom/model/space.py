"""A mesh as kernels and graphs see it."""

import numpy as np

from daskmom.kernels.geometry.cluster import Cluster
from daskmom.kernels.geometry.space import Space
from daskmom.mesh.facts import longest_edge
from daskmom.mesh.surface import Mesh, fingerprint


def space_of(mesh: Mesh) -> Space:
    """The mesh's RWG functions."""
    basis = mesh.basis
    # Copies, because Numba would compile every kernel a second time for read-only arrays.
    parts = basis.triangles.copy(), basis.free.copy(), basis.length.copy()
    functions = Cluster(mesh.nodes[mesh.triangles], np.arange(len(mesh.triangles)), *parts)
    return Space(functions, mesh.centre, mesh.radius, longest_edge(mesh), fingerprint(mesh))
