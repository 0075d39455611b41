"""A structure over a ground plane as the same structure beside its mirror image, in free space."""

import numpy as np
from antennas import Y

import daskmom as dm
from daskmom.model.model import model_of


def upright(height, width=0.04, cells=(6, 2)):
    """A plate in x = 0 that stands on the plane."""
    return dm.shapes.plate(height, width, cells=cells).moved((height / 2, 0, 0)).rotated(Y, -np.pi / 2)


def everything():
    """A loop through the ground, two sheets on one foot, a low plate, and a slanted one in the air."""
    top = dm.shapes.plate(0.2, 0.04, cells=(3, 2)).moved((0.1, 0, 0.15))
    arch = upright(0.15, cells=(2, 2)).joined(top, upright(0.15, cells=(2, 2)).moved((0.2, 0, 0)))
    fork = upright(0.3, cells=(4, 1)).joined(upright(0.2, cells=(3, 1)).rotated(Y, 0.7)).moved((-0.2, 0.2, 0))
    low = dm.shapes.plate(0.2, 0.1, cells=(3, 2)).moved((0.1, -0.25, 0.004))
    free = dm.shapes.strip(0.3, 0.03, cells=5).rotated((1, 2, 0), 0.6).moved((0, 0.3, 0.35))
    return arch.named("arch").joined(fork, low, free)


def with_image(mesh):
    return mesh.joined(mesh.scaled((1, 1, -1)))


def _halves(basis, triangles):
    rows = np.zeros((len(basis.length), triangles + 1, 3))
    for side, sign in enumerate((1, -1)):
        rows[np.arange(len(rows)), basis.triangles[:, side], basis.free[:, side]] = sign * basis.length
    return rows[:, :-1].reshape(len(rows), -1)


def unfolding(ops, both):
    """C, whose columns are each function of `ops` with its image, in the basis of the mesh `both`."""
    mesh = model_of(ops).mesh
    own = _halves(mesh.basis, len(mesh.triangles))
    full, wanted = _halves(both.basis, len(both.triangles)).T, np.hstack([own, -own]).T
    C = np.linalg.lstsq(full, wanted)[0].round()
    assert np.allclose(full @ C, wanted)
    return C
