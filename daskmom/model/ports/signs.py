"""The orientation of a gap, held as a sign for every basis function of the mesh.

A gap raises the potential of the triangles on one of its banks. A function takes the sign of the rise
from its plus to its minus triangle, which holds at junctions too, however their triangles are numbered.
"""

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh
from daskmom.model.ports.edges import Edges

# The least cosine that counts as crossing an edge.
CROSSING = 0.1


def rise(raised: np.ndarray) -> np.ndarray:
    return raised[:, 1].astype(int) - raised[:, 0]


def weighted_rings(edges: Edges, signs: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """The weight and the whole signs of each ring that a gap on a wire is shared by, the heavier first.

    Any other gap is one item, of the weight 1.
    """
    if (signs == signs.round()).all():
        return [(1.0, signs.astype(int))]
    whole, every = np.sign(signs).astype(int), np.arange(len(signs))
    rings = [(float(abs(signs[run[0]])), whole * np.isin(every, run)) for run in edges.runs(signs != 0)]
    return sorted(rings, key=lambda ring: -ring[0])


def gap_frame(edges: Edges, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A gap's centre, and the unit vector along which current crosses it on average."""
    if len(rings := weighted_rings(edges, signs)) > 1:
        weights = np.array([weight for weight, _ in rings])
        centres, ways = np.stack([gap_frame(edges, ring) for _, ring in rings], axis=1)
        axis = unit(centres[1] - centres[0])
        return weights @ centres / weights.sum(), axis * np.sign(ways.sum(axis=0) @ axis)
    length = edges.length * np.abs(signs)
    crossing = signs[:, None] * edges.crossing
    mean = length @ crossing / length.sum()
    # The crossings of a ring in a plane cancel.
    forwards = mean if np.linalg.norm(mean) > CROSSING else crossing[length.argmax()]
    return length @ edges.middle / length.sum(), unit(forwards)


def turned_along(edges: Edges, signs: np.ndarray, direction: np.ndarray | None) -> np.ndarray:
    """The signs, or their opposites if those follow `direction`."""
    if direction is None:
        return signs
    cosine = gap_frame(edges, signs)[1] @ direction
    if abs(cosine) < CROSSING:
        raise InputError(f"The direction {typed(direction)} does not cross this gap.")
    return signs if cosine > 0 else -signs


def is_bypassed(edges: Edges, signs: np.ndarray) -> bool:
    banks = edges.banks(edges.whole(signs != 0), around_tips=True)[signs != 0]
    ahead = np.where(signs[signs != 0, None] > 0, banks, banks[:, ::-1])
    return bool(np.isin(ahead[:, 0], ahead[:, 1]).any())


def best_aligned(cosine: np.ndarray) -> int:
    """The cosine largest in magnitude. Of two about equal, the positive one."""
    return int((np.abs(cosine) + 1e-3 * np.sign(cosine)).argmax())


def unit(vector: np.ndarray) -> np.ndarray:
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def canonical(vector: np.ndarray) -> np.ndarray:
    """Of the two unit vectors along a line, the one whose largest component is positive."""
    return unit(vector * np.sign(vector[np.abs(unit(vector)).round(6).argmax()]))


def typed(vector: np.ndarray, mesh: Mesh | None = None, digits: int = 4) -> str:
    """A direction, or a position on a mesh, with enough digits to be typed back in."""
    finest = mesh.basis.length.min() if mesh else 1.0
    return f"({', '.join(f'{x + 0.0:.12g}' for x in vector.round(digits - int(np.floor(np.log10(finest)))))})"
