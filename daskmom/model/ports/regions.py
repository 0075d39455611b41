"""The run of edges that a named curve, or one or two named regions, stand for."""

import numpy as np

from daskmom.errors import InputError, suggestion
from daskmom.model.ports.advice import alternatives
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.runs import clean_cuts, oriented
from daskmom.model.ports.signs import CROSSING, canonical, gap_frame, rise, turned_along, typed


def run_in_region(edges: Edges, region: str | tuple[str, str], direction: np.ndarray | None) -> np.ndarray:
    """The signs of the gap on a curve, where two regions meet, or at one region's only border or middle."""
    if not isinstance(region, str):
        source, target = (_halves_in(edges, name) for name in region)
        if (source <= target).all():
            target = target & ~source
        met = edges.whole((source & ~target).any(axis=1)) & edges.whole(target[:, 0] | target[:, 1])
        if not met.any():
            raise InputError(f"The regions {region[0]!r} and {region[1]!r} share no edge.")
        return turned_along(edges, rise(target) * met, direction)
    if region in edges.mesh.curves:
        return _on_curve(edges, region, direction)
    inside = _halves_in(edges, region)
    entering = rise(inside)
    borders = edges.runs(entering != 0) if entering.any() else []
    if len(borders) == 1:
        _, inwards = gap_frame(edges, entering)
        if direction is None or abs(inwards @ direction) > CROSSING:
            return turned_along(edges, entering, direction)
    if direction is None:
        if len(borders) != 2:
            raise InputError(f"A gap in the region {region!r} needs the `direction` of the current.")
        direction = canonical(edges.middle[borders[0]].mean(axis=0) - edges.middle[borders[1]].mean(axis=0))
    return _across_middle(edges, region, inside, borders, direction)


def _on_curve(edges: Edges, curve: str, direction: np.ndarray | None) -> np.ndarray:
    code = [len(edges.mesh.nodes), 1]
    cut = np.isin(edges.nodes @ code, np.sort(edges.mesh.curves[curve], axis=1) @ code)
    if not cut.any():
        raise InputError(f"The curve {curve!r} holds no interior edge, so no current crosses it.")
    if (count := len(edges.runs(cut))) > 1:
        raise InputError(f"The curve {curve!r} is in {count} separate pieces, and a gap must be in one.")
    return oriented(edges, cut, direction)


def _across_middle(
    edges: Edges, region: str, inside: np.ndarray, borders: list[np.ndarray], direction: np.ndarray
) -> np.ndarray:
    """The run nearest to a region's centre that cuts it right through, or else one of its two borders."""
    mesh = edges.mesh
    members = mesh.regions[region]
    centre = np.average(mesh.nodes[mesh.triangles[members]].mean(axis=1), axis=0, weights=mesh.areas[members])
    distance = np.linalg.norm(edges.offset(centre), axis=1)
    for _, signs in clean_cuts(edges, inside[:, 0] | inside[:, 1], distance, direction, len(distance)):
        return signs
    if len(borders) == 2:
        nearer = min(borders, key=lambda run: distance[run].min())
        return turned_along(edges, rise(inside) * np.isin(np.arange(len(inside)), nearer), direction)
    raise InputError(
        f"No run of edges normal to {typed(direction)} cuts through the region {region!r}. "
        + alternatives(edges, centre, direction)
    )


def _halves_in(edges: Edges, region: str) -> np.ndarray:
    regions = edges.mesh.regions
    if region not in regions:
        raise InputError(
            f"The mesh has no region {region!r}. {suggestion(region, [*regions, *edges.mesh.curves])}"
        )
    inside = np.isin(edges.triangles, regions[region])
    if not inside.any():
        raise InputError(f"The region {region!r} has no interior edge.")
    return inside
