"""The run of edges through a point, or between two."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from daskmom.errors import InputError
from daskmom.mesh.distances import encircles, span
from daskmom.mesh.triangles import lengths
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.signs import CROSSING, best_aligned, canonical, is_bypassed, rise, typed, unit

# What is forgiven in typed coordinates: the sine of an edge's tilt, a miss along the current as a share
# of the triangles' size, and a miss beside the edge as a share of that size.
_TILT, _MISS_ALONG, _MISS_BESIDE = 0.035, 0.02, 0.25
# The longest run between two end points, over their distance.
_DETOUR = 1.5


def run_through(edges: Edges, at: np.ndarray, direction: np.ndarray) -> np.ndarray | None:
    """The signs of the run through or around a point, or None if there is none."""
    offset = edges.offset(at)
    # From the axis of a tube, rings that lie close together are about equally far. Their level tells.
    distance = lengths(offset) + np.abs(offset @ direction)
    slack = _MISS_ALONG * np.maximum(edges.height.min(axis=1), edges.length)
    upright = _is_upright(edges, direction)
    level = np.flatnonzero(upright & (np.abs(offset @ direction) <= slack))
    if not len(level):
        return None
    # In long, thin cells the diagonals pass for normal too, and a typed direction may even favour them.
    # So the edges nearest to the point each propose a direction of their own, and the shortest run wins.
    proposals = [normal_to(edges, direction)]
    if not proposals[0][level].all():
        tangents = edges.tangent[level[np.argsort(distance[level], kind="stable")[:3]]]
        proposals += [
            upright & normal_to(edges, unit(direction - (direction @ each) * each)) for each in tangents
        ]
    found = []
    for normal in proposals:
        if len(seeds := level[normal[level]]):
            nearest = seeds[
                distance[seeds] <= (distance + _MISS_ALONG * edges.height.min(axis=1))[seeds].min()
            ]
            signs = run_from(edges, nearest, normal, direction)
            if signs.any() and _is_reached(edges, signs != 0, at, direction):
                found.append(signs)
    if len(found) > 1:
        found.sort(key=lambda signs: (is_bypassed(edges, signs), _detour(edges, signs != 0)))
    return found[0] if found else None


def _detour(edges: Edges, cut: np.ndarray) -> float:
    """A run's length, rounded so that parallel runs are equally long."""
    return float(f"{edges.length_of(cut):.11e}")


def _is_reached(edges: Edges, cut: np.ndarray, at: np.ndarray, direction: np.ndarray) -> bool:
    """Whether the point is on the run, but for what flat triangles miss of a curved surface, or inside it."""
    segments = edges.mesh.nodes[np.unique(edges.nodes[cut], axis=0)]
    size = np.maximum(edges.length, edges.height.max(axis=1))[cut]
    if (lengths(edges.offset(at)[cut]) <= np.minimum(_MISS_BESIDE * size, span(segments) / 2)).any():
        return True
    return not len(edges.tips(cut)) and encircles(segments, at, direction)


def _is_upright(edges: Edges, direction: np.ndarray) -> np.ndarray:
    """The edges normal to `direction` that a current along it crosses, unlike those of a ground plate."""
    crossed = edges.whole(np.abs(edges.crossing @ direction) > CROSSING)
    return crossed & (np.abs(edges.tangent @ direction) <= _TILT)


def normal_to(edges: Edges, direction: np.ndarray) -> np.ndarray:
    """The upright edges that are more nearly normal to `direction` than their triangles' other sides.

    A triangle then has one side at most on a run, so no run can fork or enclose it, however thin it is.
    """
    corners = edges.mesh.nodes[edges.mesh.triangles]
    sides = np.roll(corners, -1, axis=1) - np.roll(corners, -2, axis=1)
    least_tilted = (np.abs(sides @ direction) / lengths(sides)).argmin(axis=1)
    outdone = (least_tilted[edges.triangles] != edges.half % 3) & (
        np.abs(edges.inward @ direction) > CROSSING
    )
    return _is_upright(edges, direction) & ~edges.whole((outdone & (edges.triangles >= 0)).any(axis=1))


def run_from(edges: Edges, seeds: np.ndarray, normal: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The signs of the run along the bank of that half of the seeds which best follows `direction`."""
    cosine = edges.inward @ direction
    best = best_aligned(cosine[seeds].ravel())
    seed = seeds[best // 2], best % 2
    forwards = 1 if cosine[seed] > 0 else -1
    banks = edges.banks(normal, around_tips=False)
    raised = banks == banks[seed]
    if raised.all(axis=1).any():
        raised &= forwards * cosine > 0
    return forwards * rise(raised)


def clean_cuts(
    edges: Edges, seeds: np.ndarray, distance: np.ndarray, direction: np.ndarray, tries: int
) -> Iterator[tuple[int, np.ndarray]]:
    """The runs normal to `direction` that no current can pass, nearest first, as (seed, signs)."""
    normal = normal_to(edges, direction)
    untried = normal & seeds
    for _ in range(tries):
        if not untried.any():
            return
        n = int(np.flatnonzero(untried)[distance[untried].argmin()])
        signs = run_from(edges, np.array([n]), normal, direction)
        if signs.any() and not is_bypassed(edges, signs):
            yield n, signs
        untried &= ~edges.whole((signs != 0) | (np.arange(len(signs)) == n))


def run_between(edges: Edges, ends: np.ndarray, direction: np.ndarray | None) -> np.ndarray:
    mesh = edges.mesh
    first, last = (_node_at(edges, end) for end in ends)
    pairs, unique = np.unique(edges.nodes, axis=0, return_index=True)
    graph = coo_array((edges.length[unique], tuple(pairs.T)), shape=(len(mesh.nodes),) * 2).tocsr()
    longest = _DETOUR * np.linalg.norm(mesh.nodes[first] - mesh.nodes[last])
    _, previous = dijkstra(graph, directed=False, indices=first, return_predecessors=True, limit=longest)
    if previous[last] < 0:
        n = np.linalg.norm(edges.offset(ends.mean(axis=0)), axis=1).argmin()
        nearest = ", ".join(typed(node, mesh) for node in mesh.nodes[edges.nodes[n]])
        raise InputError(
            f"No run of interior edges leads straight from {typed(ends[0], mesh)} to {typed(ends[1], mesh)}. "
            f"The nearest edge that would fit has ends=({nearest})."
        )
    place = np.full(len(mesh.nodes), np.nan)
    node, step = last, 0
    while node >= 0:
        place[node] = step
        node, step = previous[node], step + 1
    return oriented(edges, np.abs(np.diff(place[edges.nodes])[:, 0]) == 1, direction)


def _node_at(edges: Edges, point: np.ndarray) -> int:
    distance = np.linalg.norm(edges.mesh.nodes[edges.nodes] - point, axis=2)
    n, end = np.unravel_index(distance.argmin(), distance.shape)
    if distance[n, end] > _MISS_BESIDE * min(edges.length[n], edges.height[n].min()):
        raise InputError(
            f"No interior edge ends at {typed(point, edges.mesh)}. The nearest end that would fit is "
            f"{typed(edges.mesh.nodes[edges.nodes[n, end]], edges.mesh)}. Positions are in metres."
        )
    return int(edges.nodes[n, end])


def oriented(edges: Edges, cut: np.ndarray, direction: np.ndarray | None) -> np.ndarray:
    """The signs of a given run. With no direction, current enters the branch of a junction."""
    banks = edges.banks(cut, around_tips=False)
    _, once = np.unique(edges.half[cut], return_index=True)
    labels, bank = np.unique(banks[cut].ravel()[once], return_inverse=True)
    reach = np.zeros((len(labels), 3))
    np.add.at(reach, bank, (edges.inward[cut] * edges.length[cut, None, None]).reshape(-1, 3)[once])
    reach /= edges.length[cut][np.unique(edges.half[cut, 0], return_index=True)[1]].sum()
    if len(labels) == 1:
        raise InputError("Another surface crosses this gap and joins its two sides. Place it by `basis`.")
    if direction is None and len(labels) > 2:
        return rise(banks == labels[(reach @ reach.T).min(axis=1).argmax()])
    cosine = reach @ (canonical(reach[0] - reach[1]) if direction is None else direction)
    if np.ptp(cosine) < CROSSING:
        raise InputError(f"The direction {typed(np.array(direction))} does not cross this gap.")
    best = best_aligned(cosine)
    return rise(banks == labels[best]) * (1 if cosine[best] > 0 else -1)
