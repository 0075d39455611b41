"""Gaps that exist on the mesh, but do not drive the antenna that was meant."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from daskmom.mesh.distances import nearest_on_triangles, span
from daskmom.mesh.triangles import lengths
from daskmom.mesh.wires import RINGS
from daskmom.model.ports.edges import Edges
from daskmom.model.ports.signs import gap_frame, is_bypassed, weighted_rings

# A piece's depth is its area over the gap's length and width: 0.25 for a disc and 0.5 for a hemisphere.
# A sliver and an end face are shallower than the first figure, and smaller than the second share of the
# metal on the gap's other side.
_SLIVER, _END_FACE = (0.55, 0.06), (0.3, 0.3)
# A cut with nothing deeper than this on either side runs along a conductor, not across it.
_LENGTHWISE = 0.1
# A stub, and the opening beyond it, are shorter than these shares of the conductor that the stub ends.
_STUB, _OPENING = 1 / 3, 1 / 4
# A wire may be fed anywhere. Only an opening within this many of its widths was probably meant instead.
_BESIDE = 4


class Flaw(NamedTuple):
    """What is wrong with a gap. For a drawn gap beside it, the point is that one's middle."""

    kind: Literal["bypassed", "open", "end face", "sliver"]
    point: np.ndarray
    direction: np.ndarray


class _Piece(NamedTuple):
    """Metal that hangs on the rest by the gap alone."""

    triangles: np.ndarray
    rest: np.ndarray  # the triangles on the gap's other side
    entering: np.ndarray  # by function: +1 where it enters the piece, −1 where it leaves it
    width: float
    depth: float


def flaw_of(edges: Edges, signs: np.ndarray, *, may_stop_inside: bool = False) -> Flaw | None:
    """None for a sound gap."""
    signs = weighted_rings(edges, signs)[0][1]
    if is_bypassed(edges, signs):
        return None if may_stop_inside else Flaw("bypassed", *gap_frame(edges, signs))
    areas = edges.areas
    is_on_wire = np.isin(edges.nodes[signs != 0], edges.mesh.curves.get(RINGS, ())).all()
    for piece in _pieces(edges, signs):
        centre, outwards = gap_frame(edges, piece.entering)
        middle = _opening_beyond(edges, piece, centre, outwards)
        if middle is not None and not (is_on_wire and lengths(middle - centre) > _BESIDE * piece.width):
            return Flaw("open", middle, outwards)
        figures = piece.depth, areas[piece.triangles].sum() / areas[piece.rest].sum()
        if np.less(figures, _END_FACE).all() and not len(edges.tips(piece.entering != 0)):
            return Flaw("end face" if len(piece.triangles) > 1 else "sliver", centre, outwards)
        if np.less(figures, _SLIVER).all():
            return Flaw("sliver", centre, outwards)
    return None


def is_lengthwise(edges: Edges, signs: np.ndarray) -> bool:
    """Whether the gap parts a conductor along its length, as a mistaken direction would."""
    signs = weighted_rings(edges, signs)[0][1]
    depths = [piece.depth for piece in _pieces(edges, signs)]
    if depths:
        return len(depths) > 1 and max(depths) < _LENGTHWISE
    # The metal joins the two banks, as it does around a slit tube.
    mesh, cut = edges.mesh, signs != 0
    label = edges.connected(edges.triangles)
    area = edges.areas[np.isin(label, label[edges.triangles[cut]])].sum()
    return bool(area < 2 * _LENGTHWISE * span(mesh.nodes[edges.nodes[cut]]) ** 2)


def _pieces(edges: Edges, signs: np.ndarray) -> Iterator[_Piece]:
    mesh, cut = edges.mesh, np.flatnonzero(signs)
    # The sheets of a junction that the gap raises alike stay joined.
    _, first, group = np.unique(3 * edges.half[cut, 0] + signs[cut], return_index=True, return_inverse=True)
    alike = edges.triangles[np.stack([cut, cut[first][group]], axis=1), 1]
    label = edges.connected(np.vstack([edges.triangles[signs == 0], alike]))
    sides = label[edges.triangles[cut]]
    for each in np.setdiff1d(sides, [*sides[sides[:, 0] == sides[:, 1], 0], label[-1]]):
        entering = np.zeros(len(signs), int)
        entering[cut] = np.diff((sides == each).astype(int))[:, 0]
        own = np.flatnonzero(entering)
        width, inside = span(mesh.nodes[edges.nodes[own]]), label == each
        rest = np.isin(label, label[edges.triangles[own]]) & ~inside
        depth = edges.areas[inside].sum() / (edges.length_of(own) * width)
        yield _Piece(np.flatnonzero(inside), np.flatnonzero(rest), entering, width, depth)


def _opening_beyond(
    edges: Edges, piece: _Piece, centre: np.ndarray, outwards: np.ndarray
) -> np.ndarray | None:
    """The middle of a drawn gap, if the piece is a short stub that stops just before other metal."""
    mesh, width = edges.mesh, piece.width
    points = mesh.nodes[np.unique(mesh.triangles[piece.triangles])]
    along = (points - centre) @ outwards
    length, on_ground = along.max(), piece.rest[-1] == len(mesh.triangles)
    arm = np.inf if on_ground else lengths(mesh.nodes[mesh.triangles[piece.rest]] - centre).max()
    if (
        length > _STUB * arm
        or lengths(np.cross(points - centre, outwards)).max() > 1.5 * width + 0.3 * length
    ):
        return None
    # A probe that is fed at its foot may well point at a wall, unless it all but touches that.
    is_probe = on_ground or _is_at_foot(edges, piece, outwards)
    longest = max(0.2 * length, width) if is_probe else _OPENING * arm
    last = points[along >= length - 0.3 * width]
    tip = last.mean(axis=0)
    tip += (length - (tip - centre) @ outwards) * outwards
    corners = mesh.nodes[np.delete(mesh.triangles, piece.triangles, axis=0)]
    offset = nearest_on_triangles(corners[((corners - tip) @ outwards).max(axis=1) > 1e-6 * width], tip) - tip
    ahead, aside, distance = offset @ outwards, lengths(np.cross(offset, outwards)), lengths(offset)
    reach = 0.75 * max(width, span(last))
    # First straight on, then in a cone. Metal that is nearest beside the tip runs along the stub.
    for seen in aside <= reach, aside <= reach + ahead:
        n = np.flatnonzero(seen & (ahead <= longest))
        if len(n) and ahead[n := n[distance[n].argmin()]] > 0.02 * distance[n]:
            return tip + ahead[n] / 2 * outwards
    return None


def _is_at_foot(edges: Edges, piece: _Piece, outwards: np.ndarray) -> bool:
    """Whether the metal behind the gap turns away or widens at once, as a ground does."""
    mesh, cut = edges.mesh, piece.entering != 0
    rows = mesh.triangles[piece.rest]
    behind = mesh.nodes[rows[np.isin(rows, edges.nodes[cut]).any(axis=1)]].reshape(-1, 3)
    offset = behind - edges.middle[cut].mean(axis=0)
    aside = lengths(np.cross(offset, outwards)) - 0.6 * piece.width
    return bool((aside > 3 * np.abs(offset @ outwards)).any())
