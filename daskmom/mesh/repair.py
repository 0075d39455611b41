"""From the triangles that a file or a join holds to those that a mesh accepts."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from daskmom.errors import InputError
from daskmom.mesh.triangles import first_equal_points, first_occurrences, has_no_area, lengths, side_lengths
from daskmom.validation.numbers import finite_number

# Nodes merge when they are closer than both of these: a few roundings to single precision at the size of
# the model, and a share of their own triangles that keeps fine detail in a large model apart.
SHARE_OF_MODEL = 2e-7
SHARE_OF_TRIANGLE = 1e-4


@dataclass(frozen=True)
class Draft:
    """A mesh before repair. Its coordinates are finite and its indices in range."""

    nodes: np.ndarray
    triangles: np.ndarray
    regions: dict[str, np.ndarray] = field(default_factory=dict)
    curves: dict[str, np.ndarray] = field(default_factory=dict)


def counted(count: int, thing: str) -> str:
    """Such as "1 node" or "1,200 nodes"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def checked_merge(merge: Any) -> bool | float:
    """True, False or a distance."""
    if isinstance(merge, bool | np.bool_):
        return bool(merge)
    distance = finite_number(merge, "merge")
    if distance < 0:
        raise InputError(f"merge must be True, False or a distance in metres, not {merge!r}.")
    return distance


def merge_nodes(draft: Draft, merge: bool | float) -> tuple[Draft, int]:
    """Replace each group of coincident nodes by its first one, and count the nodes that went."""
    if merge is False:
        return draft, 0
    nodes = draft.nodes.astype(np.float64)
    target = first_equal_points(nodes)
    distinct = np.flatnonzero(target == np.arange(len(nodes)))
    if merge is True:
        reach = _reach(nodes, target[draft.triangles], single=draft.nodes.dtype == np.float32)
    else:
        reach = np.full(len(nodes), merge)
    target[distinct] = distinct[_first_of_cluster(nodes[distinct], reach[distinct])]
    target = target[target]
    stays = target == np.arange(len(nodes))
    return _renumbered(draft, stays, (np.cumsum(stays) - 1)[target]), int((~stays).sum())


def drop_waste(draft: Draft) -> tuple[Draft, list[str]]:
    """Drop zero-area and repeated triangles and unused nodes, and say what went."""
    flat = has_no_area(
        draft.nodes.astype(np.float64), draft.triangles, float(np.finfo(draft.nodes.dtype).eps)
    )
    if flat.all():
        raise InputError("Every triangle has zero area.")
    first = first_occurrences(draft.triangles)
    repeated = (first != np.arange(len(first))) & ~flat
    regions = {name: first[members] for name, members in draft.regions.items()}
    clean = subset(replace(draft, regions=regions), ~flat & ~repeated)
    dropped = {
        "repeated triangle": int(repeated.sum()),
        "zero-area triangle": int(flat.sum()),
        "unused node": len(draft.nodes) - len(clean.nodes),
    }
    return clean, [f"dropped {counted(count, thing)}" for thing, count in dropped.items() if count]


def subset(draft: Draft, keep: np.ndarray) -> Draft:
    """The triangles marked in `keep`, in their order, with the nodes, regions and curves that they use."""
    number = np.cumsum(keep) - 1
    regions = {name: number[members[keep[members]]] for name, members in draft.regions.items()}
    regions = {name: members for name, members in regions.items() if len(members)}
    triangles = draft.triangles[keep]
    used = np.zeros(len(draft.nodes), bool)
    used[triangles] = True
    curves = {name: pairs[used[pairs].all(axis=1)] for name, pairs in draft.curves.items()}
    return _renumbered(Draft(draft.nodes, triangles, regions, curves), used, np.cumsum(used) - 1)


def concatenated(drafts: list[Draft]) -> Draft:
    """One after the other, sharing no node. Regions and curves of the same name unite."""
    regions: dict[str, list[np.ndarray]] = {}
    curves: dict[str, list[np.ndarray]] = {}
    triangles = []
    first_node = first_triangle = 0
    for draft in drafts:
        triangles.append(draft.triangles + first_node)
        for name, members in draft.regions.items():
            regions.setdefault(name, []).append(members + first_triangle)
        for name, pairs in draft.curves.items():
            curves.setdefault(name, []).append(pairs + first_node)
        first_node += len(draft.nodes)
        first_triangle += len(draft.triangles)
    return Draft(
        np.concatenate([draft.nodes for draft in drafts]),
        np.concatenate(triangles),
        {name: np.concatenate(pieces) for name, pieces in regions.items()},
        {name: np.concatenate(pieces) for name, pieces in curves.items()},
    )


def components(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Label `count` items, from 0, so that linked items share a label."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def _renumbered(draft: Draft, stays: np.ndarray, number: np.ndarray) -> Draft:
    curves = {name: number[pairs] for name, pairs in draft.curves.items()}
    curves = {name: pairs[pairs[:, 0] != pairs[:, 1]] for name, pairs in curves.items()}
    curves = {name: pairs for name, pairs in curves.items() if len(pairs)}
    return Draft(draft.nodes[stays], number[draft.triangles], draft.regions, curves)


def _reach(nodes: np.ndarray, triangles: np.ndarray, single: bool) -> np.ndarray:
    """How near another node must be to each node to merge with it."""
    longest = side_lengths(nodes, triangles).max(axis=0)
    local = np.full(len(nodes), np.inf)
    np.minimum.at(local, triangles.ravel(), np.repeat(np.where(longest > 0, longest, np.inf), 3))
    used = nodes[np.isfinite(local)]
    if len(used) == 0:
        return np.zeros(len(nodes))
    size = max(lengths(np.ptp(used, axis=0)), np.abs(used).max() if single else 0.0)
    return np.minimum(SHARE_OF_MODEL * size, SHARE_OF_TRIANGLE * local)


def _first_of_cluster(points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Link each point to its nearest neighbour, round by round: all near pairs could take n² memory."""
    from scipy.spatial import KDTree

    target = np.arange(len(points))
    active = np.flatnonzero(reach > 0)
    while len(active) > 1:
        here = points[active]
        bound = reach[active].max() * (1 + 1e-9)
        distance, nearest = KDTree(here).query(here, k=2, distance_upper_bound=bound)
        near = np.flatnonzero(distance[:, 1] <= reach[active])
        partner = nearest[near, 1]
        mutual = (distance[near, 1] <= reach[active[partner]]) & (partner != near)
        if not mutual.any():
            break
        label = components(len(active), near[mutual], partner[mutual])
        target[active] = active[np.unique(label, return_index=True)[1][label]]
        target = target[target]
        active = active[near][target[active[near]] == active[near]]
    return target
