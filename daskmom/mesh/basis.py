"""The RWG basis of a mesh, numbered along a spatial cluster tree."""

from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.kernels.geometry.cluster_tree import cluster_order
from daskmom.mesh.triangles import sides_of


class Basis(NamedTuple):
    """The Rao–Wilton–Glisson (RWG) functions of a mesh, as `daskmom.Mesh.basis` gives them.

    It is a named tuple of read-only arrays, with one row for each of the n functions.

    Attributes
    ----------
    triangles
        Triangle numbers, (n, 2). Current flows from the plus triangle (column 0) to the minus one (column 1).
    free
        The corner, 0 to 2, of each of those triangles that faces the edge, (n, 2).
    edge
        The edge's node numbers, the lower first, (n, 2).
    length
        The edge's length in metres, (n,).

    Examples
    --------
    >>> import daskmom as dm
    >>> basis = dm.shapes.plate(4, 3, cells=(1, 1)).basis  # one function, across the diagonal
    >>> basis.triangles.tolist(), basis.length.tolist()
    ([[0, 1]], [5.0])
    """

    triangles: np.ndarray
    free: np.ndarray
    edge: np.ndarray
    length: np.ndarray


def rwg_basis(nodes: np.ndarray, triangles: np.ndarray, ground: bool = False) -> Basis:
    """An edge of q triangles carries q − 1 functions, each from its lowest-numbered triangle to another.

    One that lies in the `ground` plane carries a function for each triangle that rises from it, whose plus
    triangle is −1. A triangle in the plane is a part of the ground, and carries none.
    """
    ends, _, _, pairs = sides_of(triangles)
    if ground:
        in_plane = ~nodes[ends, 2].any(axis=1)
        feet = np.flatnonzero(in_plane & (nodes[triangles.ravel(), 2] > 0))
        pairs = np.vstack([pairs[~in_plane[pairs[:, 0]]], np.column_stack([np.full(len(feet), -1), feet])])
    if len(pairs) == 0:
        raise InputError(
            "The mesh has no interior edge, so no current can flow: no two triangles share two nodes. "
            "If its nodes are repeated, merge them with mesh.joined()."
        )
    pairs = pairs[cluster_order(nodes[ends[pairs[:, 1], 0]] + nodes[ends[pairs[:, 1], 1]])]
    edge = ends[pairs[:, 1]]
    return Basis(pairs // 3, pairs % 3, edge, np.linalg.norm(nodes[edge[:, 0]] - nodes[edge[:, 1]], axis=1))
