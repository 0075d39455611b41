"""The RWG basis of a mesh, numbered along a spatial cluster tree."""

from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.kernels.geometry.cluster_tree import cluster_order
from daskmom.mesh.triangles import sides_of


class Basis(NamedTuple):
    """One row per function. Current flows from the plus triangle (column 0) to the minus one (column 1)."""

    triangles: np.ndarray  # (n, 2) triangle numbers
    free: np.ndarray  # (n, 2) the corner, 0 to 2, of each triangle that faces the edge
    edge: np.ndarray  # (n, 2) node numbers, the lower first
    length: np.ndarray  # (n,) in metres


def rwg_basis(nodes: np.ndarray, triangles: np.ndarray) -> Basis:
    """An edge of q triangles carries q − 1 functions, each from its lowest-numbered triangle to another."""
    ends, _, _, pairs = sides_of(triangles)
    if len(pairs) == 0:
        raise InputError(
            "The mesh has no interior edge, so no current can flow: no two triangles share two nodes. "
            "If its nodes are repeated, merge them with mesh.joined()."
        )
    pairs = pairs[cluster_order(nodes[ends[pairs[:, 0], 0]] + nodes[ends[pairs[:, 0], 1]])]
    edge = ends[pairs[:, 0]]
    return Basis(pairs // 3, pairs % 3, edge, np.linalg.norm(nodes[edge[:, 0]] - nodes[edge[:, 1]], axis=1))
