"""Which triangles belong to open sheets, and which to the closed surfaces of bodies."""

from typing import NamedTuple

import numpy as np

from daskmom.mesh.repair import components
from daskmom.mesh.surface import Mesh
from daskmom.mesh.triangles import sides_of


class Shells(NamedTuple):
    """For each triangle, facts about its shell: all that it reaches without crossing a junction."""

    is_open: np.ndarray  # whether the shell has a rim
    depth: np.ndarray  # the enclosed volume over the area in m, or NaN if the shell has a rim or a junction


def shells_of(mesh: Mesh) -> Shells:
    """A fin on a closed body is open, and the body is not."""
    count, sides = len(mesh.triangles), sides_of(mesh.triangles)
    pairs = sides.pairs[np.repeat(sides.sharing, sides.sharing - 1) == 2]
    one, other = (pairs // 3).T
    shell = components(count, one, other)
    has_rim = np.bincount(shell[sides.lowest[sides.sharing == 1] // 3], minlength=shell.max() + 1) > 0
    is_closed = 2 * np.bincount(shell[one], minlength=len(has_rim)) == 3 * np.bincount(shell)

    # Each triangle has two faces, t and t + count. Those that join across edges are one side of a shell.
    starts = mesh.triangles[:, [1, 2, 0]].ravel()[pairs]
    flip = count * (starts[:, 0] == starts[:, 1])
    face = components(2 * count, np.r_[one, one + count], np.r_[other + flip, other + count - flip])
    a, b, c = (mesh.nodes - mesh.centre)[mesh.triangles.T]
    cones = np.sign(face[:count] - face[count:]) * (a * np.cross(b - a, c - a)).sum(axis=1) / 6
    depth = np.abs(np.bincount(shell, cones)) / np.bincount(shell, mesh.areas)
    return Shells(has_rim[shell], np.where(is_closed, depth, np.nan)[shell])
