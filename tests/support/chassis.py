"""Structures with a region named "antenna", and their induced currents by plain dense algebra."""

import numpy as np

import daskmom as dm


def with_antenna(mesh, where):
    """`where(x, y, z)` picks the triangles by their centroids."""
    return mesh.named("antenna", where=where(*mesh.nodes[mesh.triangles].mean(axis=1).T))


def plate(cells=(8, 4)):
    return with_antenna(dm.shapes.plate(1, 0.5, cells=cells), lambda x, y, z: x > 0.375)


def box():
    return with_antenna(dm.shapes.box((1, 0.5, 0.25), 0.25), lambda x, y, z: (x > 0.25) & (z > 0.12))


def piece():
    antenna = dm.shapes.plate(0.2, 0.1, cells=(4, 3)).moved((0.3, 0.1, 0.06)).named("antenna")
    return dm.shapes.plate(1, 0.5, cells=(8, 4)).joined(antenna)


def wall():
    """It stands on z = 0, and so does its antenna."""
    upright = dm.shapes.plate(1, 0.5, cells=(8, 4)).rotated((1, 0, 0), np.pi / 2).moved((0, 0, 0.25))
    return with_antenna(upright, lambda x, y, z: (x > 0.125) & (z < 0.25))


def free_functions(operators, mesh):
    triangles = np.array([operators.triangle_plus.values, operators.triangle_minus.values])
    return np.isin(triangles, mesh.regions["antenna"]).any(axis=0)


def induced(Z, free):
    """T."""
    T = np.eye(len(Z), dtype=complex)[:, free]
    T[~free] = -np.linalg.solve(Z[np.ix_(~free, ~free)], Z[np.ix_(~free, free)])
    return T
