"""Conductors that lack a run of edges at their feed, or have an opening there."""

import numpy as np
from scipy.spatial.transform import Rotation

import daskmom as dm


def sheet(points, closed=False):
    """Triangles over a grid of points (along, across, 3), which may close on itself across."""
    along, across = points.shape[:2]
    number = np.arange(along * across).reshape(along, across)
    if closed:
        number = np.hstack([number, number[:, :1]])
    a, b, c, d = (
        part.ravel() for part in (number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:])
    )
    return dm.Mesh(points.reshape(-1, 3), np.vstack([np.c_[a, b, c], np.c_[a, c, d]]))


def strip_through(x, y):
    return sheet(np.stack(np.broadcast_arrays(np.asarray(x)[:, None], np.asarray(y), 0.0), axis=-1))


def tube_through(x, radius, segments):
    angle = 2 * np.pi * np.arange(segments) / segments
    rings = np.broadcast_arrays(np.asarray(x)[:, None], radius * np.cos(angle), radius * np.sin(angle))
    return sheet(np.stack(rings, axis=-1), closed=True)


def helix(angle):
    """The points and the tangents of a coil of 20 mm radius and 12 mm pitch."""
    rise = np.full_like(angle, 0.012 / (2 * np.pi))
    centre = np.stack([0.02 * np.cos(angle), 0.02 * np.sin(angle), rise * angle], axis=-1)
    tangent = np.stack([-0.02 * np.sin(angle), 0.02 * np.cos(angle), rise], axis=-1)
    return centre, tangent / np.linalg.norm(tangent, axis=-1, keepdims=True)


def coil(angle, kind):
    """A "strip" 3 mm wide or a "tube" 2 mm thick along the helix."""
    centre, tangent = helix(angle)
    outward = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
    upward = np.cross(outward, tangent)
    if kind == "strip":
        return sheet(centre[:, None] + np.array([-0.0015, 0.0015])[:, None] * upward[:, None])
    turn = (np.arange(6) * np.pi / 3)[:, None]
    return sheet(
        centre[:, None] + 0.001 * (np.cos(turn) * outward[:, None] + np.sin(turn) * upward[:, None]),
        closed=True,
    )


def two_arms(opening=0.01):
    arm = dm.shapes.strip(0.5 - opening / 2, 0.02, cells=20)
    shift = np.array([0.25 + opening / 4, 0, 0])
    return arm.moved(-shift).named("left").joined(arm.moved(shift).named("right"))


def two_rods(caps=True):
    rod = dm.shapes.cylinder(1.5e-3, 0.049, segments=12, cells=12, caps=caps)
    return rod.moved((0, 0, -0.0255)).joined(rod.moved((0, 0, 0.0255)))


def anywhere(mesh, at, direction, random):
    """The mesh, the point and the direction after a random rotation, scaling and shift, and the scale."""
    turn, scale = Rotation.from_quat(random.normal(size=4)), 10 ** random.uniform(-4, 3)
    shift = scale * mesh.radius * random.normal(size=3)
    moved = dm.Mesh(scale * turn.apply(np.array(mesh.nodes)) + shift, mesh.triangles, mesh.regions)
    return (
        moved,
        scale * turn.apply(np.array(at, float)) + shift,
        turn.apply(np.array(direction, float)),
        scale,
    )


def impedance(mesh, at, direction, frequency):
    return dm.solve(dm.operators(mesh, frequency), dm.Port(at, direction)).Z_in.values.item()
