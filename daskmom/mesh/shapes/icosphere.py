"""The sphere."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from daskmom.mesh.repair import Draft
from daskmom.mesh.surface import Mesh, from_draft
from daskmom.mesh.triangles import lengths, sides_of
from daskmom.validation.numbers import finite_number, whole_number


def sphere(radius: float, *, subdivisions: int = 3) -> Mesh:
    """An icosphere: a subdivided icosahedron with its nodes on the sphere.

    Parameters
    ----------
    radius
        In metres.
    subdivisions
        How often each triangle is cut into four, from 0 to 8. The default is 3.

    Returns
    -------
    Mesh
        Closed and centred on the origin, with 20·4ⁿ triangles for n subdivisions.

    Examples
    --------
    >>> import daskmom as dm
    >>> dm.shapes.sphere(0.5, subdivisions=2)
    <Mesh: 320 triangles, 162 nodes, a = 0.5 m>
    """
    radius = finite_number(radius, "radius", positive=True)
    nodes, triangles = _icosahedron()
    for _ in range(whole_number(subdivisions, "subdivisions", 0, 8)):
        sides = sides_of(triangles)
        plus, minus = sides.pairs.T
        middle = np.empty(triangles.size, np.int64)
        middle[plus] = middle[minus] = len(nodes) + np.arange(len(plus))
        added = nodes[sides.ends[plus]].sum(axis=1)
        nodes = np.vstack([nodes, added / lengths(added)[:, None]])
        six = np.hstack([triangles, middle.reshape(-1, 3)])
        triangles = six[:, [0, 5, 4, 1, 3, 5, 2, 4, 3, 3, 4, 5]].reshape(-1, 3)
    return from_draft(Draft(radius * nodes, triangles))


def _icosahedron() -> tuple[np.ndarray, np.ndarray]:
    golden = (1 + np.sqrt(5)) / 2
    nodes = np.array([np.roll([0, y, z], n) for n in range(3) for y in (-1, 1) for z in (-golden, golden)])
    triples = np.array(list(combinations(range(12), 3)))
    # Edges have the length 2, and the next distance between nodes is above 3.
    faces = triples[(lengths(nodes[triples] - nodes[np.roll(triples, 1, axis=1)]) < 3).all(axis=1)]
    inward = np.linalg.det(nodes[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return nodes / lengths(nodes)[:, None], faces
