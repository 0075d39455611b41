"""Wires: tubes of polygonal section along a polyline."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from daskmom.errors import InputError
from daskmom.mesh.checks import check_triangle_count
from daskmom.mesh.defects import first_contact
from daskmom.mesh.refining import refined
from daskmom.mesh.repair import Draft
from daskmom.mesh.shapes import paths
from daskmom.mesh.shapes.rectangles import grid_triangles
from daskmom.mesh.surface import Mesh, from_draft
from daskmom.mesh.triangles import lengths
from daskmom.mesh.wires import FADE, RINGS
from daskmom.validation.numbers import MAX_TRIANGLES, finite_number, position, whole_number

# The mitres at both ends of a stretch must leave this share of each of its sides.
_LEAST_LEFT = 0.02
# Charge gathers at a free end. Rings at these shares of the last cell resolve it.
_TIP = np.array([1 / 16, 1 / 4])


def wire(
    points: ArrayLike,
    radius: float,
    edge_length: float | None = None,
    *,
    caps: bool = True,
    segments: int | None = None,
) -> Mesh:
    """A round wire along a polyline: a rod, a bent wire, a helix or a closed loop.

    A port or a load may sit at any point of its axis. An end that lies on another part's face is connected
    to it by `daskmom.Mesh.joined`.

    Parameters
    ----------
    points
        Two or more points (x, y, z) of the axis, in metres. If the last is the first, the wire is a loop.
        Bends are mitred. Of a curve with more than 80 points to a turn, only as many are used as keep the
        axis within about a quarter of the radius.
    radius
        In metres.
    edge_length
        The longest edge, in metres. By default a cell is about a twentieth of the wire, or a sixteenth of a
        turn if that is less, and a straight wire has a ring of edges at its middle. That suits a wire of up
        to two wavelengths, and a helix of about one wavelength to the turn.
    caps
        True, the default, closes both ends. False leaves open each foot, which is an end that meets the
        plane z = 0 from one side, and cuts it flush with that plane. Without a foot, both ends are open.
    segments
        The number of edges around it, from 3 to 5,000. The default is 4, or as many as `edge_length` needs.

    Returns
    -------
    Mesh
        Where the points are. Its curve ``"wire rings"`` holds the rings of edges around it, by which ports
        and joins know it for a wire.

    Raises
    ------
    InputError
        If a point repeats the one before, a bend is too tight for the radius, or the wire touches itself.

    Notes
    -----
    The section is the regular polygon whose equivalent radius, or logarithmic capacity, is `radius`. For n
    sides its corners lie at Γ(1 − 1/n) Γ(1 + 2/n) / Γ(1 + 1/n) times that (Pólya and Szegő, 1951). Its
    perimeter exceeds the circle's, by 8 % for 4 sides and 2 % for 8, and ohmic loss is lower in proportion.

    Examples
    --------
    >>> import daskmom as dm
    >>> rod = dm.shapes.wire([(0, 0, -0.24), (0, 0, 0.24)], 0.001)
    >>> feed = dm.Port(at=(0, 0, 0.1), direction=(0, 0, 1))  # off centre
    >>> dm.solve(dm.operators(rod, 300e6), feed).port_position.values.round(6).tolist()
    [[0.0, 0.0, 0.1]]
    """
    path, radius = paths.checked_path(points), finite_number(radius, "radius", positive=True)
    if not isinstance(caps, bool | np.bool_):
        raise InputError(f"caps must be True or False, not {caps!r}.")
    longest = None if edge_length is None else finite_number(edge_length, "edge_length", positive=True)
    if segments is None:
        segments = 2 * math.ceil(np.clip(1.7 * math.pi * radius / (longest or np.inf), 2, 2500))
    sides = whole_number(segments, "segments", 3, 5000)
    corner = radius * math.gamma(1 - 1 / sides) * math.gamma(1 + 2 / sides) / math.gamma(1 + 1 / sides)
    cell = longest or max(paths.default_cell(path), radius)
    tube = _Tube(paths.thinned(path, radius, cell), corner, sides, bool(caps))
    if longest:
        side = 2 * corner * math.sin(math.pi / sides)
        counts = np.ceil(tube.length / max(math.sqrt(max(longest**2 - side**2, 0)), longest / 2))
    else:
        counts = np.floor(tube.length / cell + 0.501).clip(1)
    check_triangle_count(2 * sides * int(counts.clip(max=MAX_TRIANGLES).sum()))
    draft = tube.surface((counts + counts % 2 * (len(counts) == 1)).astype(int))
    if (place := first_contact(draft.nodes, draft.triangles)) is not None:
        raise InputError(
            f"The wire touches or crosses itself near {position(place)}. Its axis must keep "
            f"{2 * corner:.3g} m from itself, or a little less with more segments."
        )
    # The cells at a mitre, and the caps of a thick wire, may still be too large.
    return from_draft(refined(draft, longest) if longest else draft)


class _Tube:
    """A *stretch* is the straight part between two points of the path."""

    def __init__(self, path: np.ndarray, corner: float, sides: int, caps: bool) -> None:
        self._corner, self._sides, self._is_closed = corner, sides, paths.is_closed(path)
        self.length = lengths(np.diff(path, axis=0))
        before, after = paths.directions(path)
        self._tangent = after[:-1]
        # The normal of the plane of the ring at each point.
        self._mitre = before + after
        if (back := lengths(self._mitre) < 1e-6).any():
            raise InputError(f"The wire doubles back on itself at {position(path[back.argmax()])}.")
        self._mitre /= lengths(self._mitre)[:, None]
        height = np.abs(path[:, 2]) / self.length.sum()
        is_foot = (height[[0, -1]] <= paths.SAME) & (height[[1, -2]] > paths.SAME)
        self._feet = [end for end in (0, -1) if is_foot[end] and not (caps or self._is_closed)]
        is_capped = not self._is_closed and (caps or self._feet)
        self._caps = [end for end in (0, -1) if is_capped and end not in self._feet]
        self._path = path
        self._mitre[self._feet] = 0, 0, 1
        self._first, self._twist = self._frames()
        self._check_bends()

    def _frames(self) -> tuple[np.ndarray, np.ndarray]:
        """Each stretch's direction to its first corner, by parallel transport, and each point's twist."""
        tangent = self._tangent
        # A plane wire has corners in its plane, and so keeps its symmetry.
        aside = np.vstack([tangent, np.eye(3)])
        aside -= np.outer(aside @ tangent[0], tangent[0])
        first = [aside[(lengths(aside) > np.repeat([1e-6, 0.5], [len(tangent), 3])).argmax()]]
        first[0] = first[0] / lengths(first[0])
        for mitre in self._mitre[1 : None if self._is_closed else -1]:
            first.append(first[-1] - 2 * (first[-1] @ mitre) * mitre)
        # Around a loop that is not plane, the section comes back turned. The wire takes that up evenly.
        turn = math.atan2(first[-1] @ np.cross(tangent[0], first[0]), first[-1] @ first[0]) * self._is_closed
        self._shift = round(turn * self._sides / (2 * np.pi))
        arc = np.concatenate([[0], np.cumsum(self.length)])
        return np.array(first), (2 * np.pi * self._shift / self._sides - turn) * arc / arc[-1]

    def _arms(self, n: int, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vectors from the axis to the corners at these shares of a stretch, and how far along it the
        planes of its two mitres are from its ends there."""
        twist = self._twist[n] + shares * (self._twist[n + 1] - self._twist[n])
        turn = np.exp(1j * (twist[:, None] + 2 * np.pi * np.arange(self._sides) / self._sides))[..., None]
        cos, sin = (np.where(np.abs(part) < 1e-15, 0, part) for part in (turn.real, turn.imag))
        arms = self._corner * (cos * self._first[n] + sin * np.cross(self._tangent[n], self._first[n]))
        mitres = self._mitre[n : n + 2]
        return arms, np.moveaxis(-(arms @ mitres.T) / (mitres @ self._tangent[n]), -1, 0)

    def _check_bends(self) -> None:
        for n, length in enumerate(self.length):
            start, stop = self._arms(n, np.array([0.5]))[1]
            if (length + stop - start).min() < _LEAST_LEFT * length:
                k = n + int(np.abs(stop).max() > np.abs(start).max())
                is_foot = k in [end % len(self._path) for end in self._feet]
                raise InputError(
                    f"The {'slant of the foot' if is_foot else 'bend'} at {position(self._path[k])} is too "
                    f"tight for the wire's radius: it needs more than the {length:.3g} m to the next point."
                )

    def _rings(self, n: int, shares: np.ndarray) -> np.ndarray:
        """The corners of the rings at these shares of a stretch, of shape (rings, sides, 3)."""
        arms, offsets = self._arms(n, shares)
        fade = FADE * np.abs(offsets).max(axis=(1, 2)) / self.length[n]
        fade = np.maximum(fade, 1e-12) if fade.sum() < 1 else np.ones(2)
        tilt = np.maximum(1 - np.stack([shares, 1 - shares]) / fade[:, None], 0)
        axis = np.outer(1 - shares, self._path[n]) + np.outer(shares, self._path[n + 1])
        return axis[:, None] + arms + (tilt[..., None] * offsets).sum(axis=0)[..., None] * self._tangent[n]

    def _shares(self, n: int, counts: np.ndarray) -> np.ndarray:
        shares = np.linspace(0, 1, counts[n] + 1)
        tip = _TIP[_TIP * self.length[n] / counts[n] > self._corner / 2] / counts[n]
        if n == 0 and not self._is_closed and 0 not in self._feet:
            shares = np.union1d(shares, tip)
        if n == len(counts) - 1 and not self._is_closed and -1 not in self._feet:
            shares = np.union1d(shares, 1 - tip)
        return shares

    def surface(self, counts: np.ndarray) -> Draft:
        """The triangles, with this many cells in each stretch besides those at the tips."""
        stretches = [self._rings(n, self._shares(n, counts)) for n in range(len(counts))]
        rings = np.concatenate(
            [each[:-1] for each in stretches] + [stretches[-1][-1:]] * (not self._is_closed)
        )
        rings[self._feet, :, 2] = 0
        number = np.arange(rings[..., 0].size).reshape(-1, self._sides)
        rows = np.vstack([number, np.roll(number[:1], -self._shift)]) if self._is_closed else number
        wall = grid_triangles(np.hstack([rows, rows[:, :1]]))[:, ::-1]
        pairs = np.stack([number, np.roll(number, -1, axis=1)], axis=-1)
        draft = Draft(rings.reshape(-1, 3), wall, curves={RINGS: pairs.reshape(-1, 2)})
        for end in self._caps:
            fan = np.insert(pairs[end] if end else pairs[end, :, ::-1], 2, len(draft.nodes), axis=1)
            nodes, triangles = np.vstack([draft.nodes, self._path[end]]), np.vstack([draft.triangles, fan])
            draft = replace(draft, nodes=nodes, triangles=triangles)
        return draft
