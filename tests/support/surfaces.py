"""Counts that tell whether a mesh is a sound surface."""

import numpy as np

from daskmom.mesh.defects import defects
from daskmom.mesh.repair import components
from daskmom.mesh.triangles import lengths, sides_of


def edge_lengths(mesh, sharing):
    """Of the edges that have this many triangles."""
    sides = sides_of(mesh.triangles)
    ends = mesh.nodes[sides.ends[sides.lowest[sides.sharing == sharing]]]
    return lengths(ends[:, 1] - ends[:, 0])


def euler_characteristic(mesh):
    return len(mesh.nodes) - len(sides_of(mesh.triangles).sharing) + len(mesh.triangles)


def is_one_conductor(mesh):
    """Whether current can reach every triangle, and no contact only looks connected."""
    label = components(len(mesh.triangles), *mesh.basis.triangles.T)
    return not label.any() and not defects(mesh.nodes, mesh.triangles)


def helix(turns, points_per_turn, height=0.0):
    turn = np.linspace(0, turns, turns * points_per_turn + 1)
    angle = 2 * np.pi * turn
    return np.stack([0.16 * np.cos(angle), 0.16 * np.sin(angle), height + 0.22 * turn], axis=1)
