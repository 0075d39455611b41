"""Finer triangles on the same surface, by longest-edge bisection (Rivara, 1984)."""

import numpy as np

from daskmom.mesh.checks import check_edge_length, check_triangle_count
from daskmom.mesh.ladders import with_short_cells
from daskmom.mesh.repair import Draft
from daskmom.mesh.triangles import areas, lengths, sides_of

# An edge that is too long by round-off alone stays whole.
_ROUND_OFF = 1e-12


def refined(draft: Draft, longest: float) -> Draft:
    """The same surface with no edge longer. Each triangle's parts take its place in the numbering."""
    check_edge_length(longest, float(areas(draft.nodes, draft.triangles).sum()) / (3**0.5 / 4) / longest)
    longest *= 1 + _ROUND_OFF
    draft = with_short_cells(draft, longest)
    while (finer := _bisected(draft, longest)) is not None:
        draft = finer
    return draft


def _bisected(draft: Draft, longest: float) -> Draft | None:
    """Halve each edge that is too long and the longest of all its triangles. None if there is none."""
    nodes, triangles = draft.nodes, draft.triangles
    sides, code = sides_of(triangles), [len(nodes), 1]
    ends = sides.ends[sides.lowest]
    edge = np.searchsorted(ends @ code, sides.ends @ code).reshape(-1, 3)
    length = lengths(nodes[ends[:, 1]] - nodes[ends[:, 0]])
    facing = length.argsort(kind="stable").argsort()[edge].argmax(axis=1)
    chosen = edge[np.arange(len(edge)), facing]
    halved = (np.bincount(chosen, minlength=len(ends)) == sides.sharing) & (length > longest)
    if not halved.any():
        return None
    check_triangle_count(len(triangles) + int(halved[chosen].sum()))
    middle = len(nodes) + np.cumsum(halved) - 1

    parent = np.repeat(np.arange(len(triangles)), 1 + halved[chosen])
    parts, cut = triangles[parent], np.flatnonzero(halved[chosen])
    for half in 0, 1:
        parts[np.searchsorted(parent, cut) + half, (facing[cut] + 1 + half) % 3] = middle[chosen[cut]]
    regions = {name: np.flatnonzero(np.isin(parent, members)) for name, members in draft.regions.items()}

    curves = {}
    for name, pairs in draft.curves.items():
        wanted = np.sort(pairs, axis=1) @ code
        found = np.searchsorted(ends @ code, wanted).clip(max=len(ends) - 1)
        is_cut = halved[found] & (ends[found] @ code == wanted)
        curves[name] = np.repeat(pairs, 1 + is_cut, axis=0)
        second = np.cumsum(1 + is_cut)[is_cut] - 1
        curves[name][second - 1, 1] = curves[name][second, 0] = middle[found[is_cut]]
    return Draft(np.vstack([nodes, nodes[ends[halved]].mean(axis=1)]), parts, regions, curves)
