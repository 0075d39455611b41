"""What to do about a gap that cannot be found, or that is unsound."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from daskmom.errors import InputError
from daskmom.kernels.geometry.cluster import mirrored
from daskmom.mesh.ground import ground_of, over_ground
from daskmom.mesh.surface import Mesh
from daskmom.mesh.triangles import lengths, side_lengths
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.guards import Flaw, flaw_of, is_lengthwise
from daskmom.model.ports.runs import clean_cuts, run_through
from daskmom.model.ports.signs import canonical, rise, typed

# A refusal looks at this many runs for one to offer, and offers a crooked one too if that is more than
# this many triangles away.
_TRIES, _FAR = 24, 2
# The longest crooked run that is offered, over the straight one. Its zigzag adds capacitance.
_ZIGZAG = 1.1


class Remedy(NamedTuple):
    """The method of `Mesh` that provides a gap, and the mesh that it gives."""

    method: str
    mesh: Mesh


def remedy_at(mesh: Mesh, at: np.ndarray, direction: np.ndarray) -> Remedy | None:
    """None unless the changed mesh has a sound gap at the point."""
    for method in "bridged", "split":
        try:
            changed = over_ground(getattr(mesh, method)(at, direction), ground_of(mesh))
            edges = Edges(changed)
        except InputError:
            continue
        if (signs := run_through(edges, at, direction)) is not None and is_sound(edges, signs):
            return Remedy(method, changed)
    return None


def warning_of(edges: Edges, flaw: Flaw, centre: np.ndarray) -> str:
    """What is wrong with the gap around `centre`, and what to do."""
    gap = f"The gap near {typed(centre, edges.mesh)}"
    if flaw.kind == "bypassed":
        return (
            f"{gap} stops inside the surface, so current flows around its end and its impedance depends on "
            f"the mesh. It needs a line of edges right across the conductor. "
            + alternatives(edges, flaw.point, flaw.direction)
        )
    if flaw.kind == "open":
        return f"{gap} drives only the end of one conductor. {_to_close(edges.mesh, flaw)}"
    return (
        f"{gap} cuts off only {'an end face' if flaw.kind == 'end face' else 'a sliver'}, so its impedance "
        "is that of a tiny capacitor. Place it where the conductor goes on to both sides. Where the mesh has "
        "no run of edges there, mesh.split(at, direction) adds one, and mesh.bridged(at, direction) joins an "
        "end to the metal opposite."
    )


def alternatives(edges: Edges, point: np.ndarray, direction: np.ndarray) -> str:
    """The sentences that name the change of the mesh, and the nearest placements, that give a sound gap."""
    mesh, sentences = edges.mesh, []
    if remedy := remedy_at(mesh, point, direction):
        call = _call(remedy.method, mesh, point, direction)
        if remedy.method == "bridged":
            return f"The metal is open there, and a gap needs metal on both sides: {call} closes it."
        sentences.append(f"{call} adds them.")
    distance = lengths(edges.offset(point))
    straight: list[tuple[int, np.ndarray]] = []
    for n, run in clean_cuts(edges, np.ones(len(distance), bool), distance, direction, _TRIES):
        flaw = flaw_of(edges, run)
        if flaw and flaw.kind == "open" and not (remedy or straight):
            return _to_close(mesh, flaw)
        if not flaw and not is_lengthwise(edges, run):
            straight.append((n, run))
        if len(straight) == 2:
            break
    if straight:
        places = [f"at={typed(edges.middle[n], mesh)} (basis {_listed(run)})" for n, run in straight]
        sentences.append(f"The nearest that would fit are {' and '.join(places)}.")
    reach = distance[straight[0][0]] if straight else np.inf
    n = int(distance.argmin())
    if reach > distance[n] + _FAR * edges.height[n].max():
        sentences += _crooked_cut(edges, point, distance, direction)
    if not remedy:
        sentences += islice(_turned_cuts(edges, distance, reach / 2), 1)
    return " ".join([*sentences, "Positions are in metres."])


def is_sound(edges: Edges, signs: np.ndarray) -> bool:
    """Whether a gap cuts right across a conductor that goes on to both sides."""
    return not flaw_of(edges, signs) and not is_lengthwise(edges, signs)


def _call(method: str, mesh: Mesh, at: np.ndarray, direction: np.ndarray) -> str:
    return f"mesh.{method}({typed(at, mesh)}, {typed(direction, digits=6)})"


def _to_close(mesh: Mesh, flaw: Flaw) -> str:
    direction = canonical(flaw.direction)
    opening = f"The metal is open around {typed(flaw.point, mesh)}, and a gap needs metal on both sides."
    remedy = remedy_at(mesh, flaw.point, direction)
    if remedy is None or remedy.method != "bridged":
        return f"{opening} If that is the feed, draw a strip or a tube across it, and place the gap on that."
    return (
        f"{opening} If that is the feed, close it with {_call('bridged', mesh, flaw.point, direction)} and "
        "place the gap at that point. A study does the first if you do the second."
    )


def _crooked_cut(edges: Edges, point: np.ndarray, distance: np.ndarray, direction: np.ndarray) -> list[str]:
    """How to ask for the edges that part the triangles behind the point's plane from those ahead of it."""
    mesh = edges.mesh
    centroids = mesh.nodes[mesh.triangles[edges.triangles]].mean(axis=2)
    centroids[edges.triangles < 0] = mirrored(centroids[edges.triangles[:, 0] < 0, 1])
    signs = rise((centroids - point) @ direction > 0)
    if not signs.any():
        return []
    run = min(edges.runs(signs != 0), key=lambda each: distance[each].min())
    signs[np.setdiff1d(np.arange(len(signs)), run)] = 0
    straight = edges.length[run] @ lengths(np.cross(edges.tangent[run], direction))
    if edges.length[run].sum() > _ZIGZAG * straight or not is_sound(edges, signs):
        return []
    if len(tips := edges.tips(run)) == 2:
        placement = f"ends=({', '.join(typed(node, mesh) for node in mesh.nodes[tips])})"
    else:
        placement = f"basis={run.tolist()}, signs={signs[run].tolist()}"
    return [f"A crooked run cuts right through there: {placement}."]


def _turned_cuts(edges: Edges, distance: np.ndarray, reach: float) -> Iterator[str]:
    """Sound gaps in other directions, nearest first. A cell's diagonal is none."""
    mesh = edges.mesh
    longest = side_lengths(mesh.nodes, mesh.triangles).max(axis=0)[edges.triangles].min(axis=1)
    near = np.flatnonzero((distance < reach) & (edges.length < 0.9999999 * longest))
    for n in near[np.argsort(distance[near], kind="stable")[: _TRIES // 3]]:
        direction = canonical(edges.crossing[n])
        signs = run_through(edges, edges.middle[n], direction)
        if signs is not None and is_sound(edges, signs):
            yield (
                f"The nearest in any direction is at={typed(edges.middle[n], mesh)} with "
                f"direction={typed(direction)} (basis {_listed(signs)})."
            )


def _listed(signs: np.ndarray) -> str:
    indices = np.flatnonzero(signs)
    return f"[{', '.join(map(str, indices[:8]))}{', ...' if len(indices) > 8 else ''}]"
