"""A mesh as kernels and graphs see it."""

import numpy as np

from daskmom.kernels.geometry.cluster import Cluster
from daskmom.mesh.surface import Mesh


def whole_cluster(mesh: Mesh) -> Cluster:
    """The mesh as kernels see it."""
    basis = mesh.basis
    # Copies, because Numba would compile every kernel a second time for read-only arrays.
    functions = basis.triangles.copy(), basis.free.copy(), basis.length.copy()
    return Cluster(mesh.nodes[mesh.triangles], np.arange(len(mesh.triangles)), *functions)
