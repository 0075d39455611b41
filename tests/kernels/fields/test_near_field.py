import numpy as np
import pytest
from references import relative_error

import daskmom as dm
from daskmom.kernels.constants import Z0

X, WEIGHTS = np.add(np.polynomial.legendre.leggauss(9), [[1], [0]]) / 2
U, V = np.repeat(X, 9), np.outer(1 - X, X).ravel()
RULE = np.stack([U, V, 1 - U - V], axis=1), np.outer(2 * WEIGHTS * (1 - X), WEIGHTS).ravel()


def samples(corners, point, share=1.0):
    """Places and weights on a triangle that is halved again and again towards the point."""
    centre = corners.mean(axis=0)
    if np.linalg.norm(point - centre) > 3 * np.linalg.norm(corners - centre, axis=1).max():
        return [(RULE[0] @ corners, share * RULE[1])]
    tip, a, b = corners[np.argsort(np.linalg.norm(corners - centre, axis=1))]
    return [
        sample for end in (a, b) for sample in samples(np.array([tip, end, (a + b) / 2]), point, share / 2)
    ]


def dyadic_fields(mesh, k, point):
    """E and H of each function from the fields of current elements, which the kernel does not use."""
    fields = np.zeros((2, 3, len(mesh.basis.length)), complex)
    for t, corners in enumerate(mesh.nodes[mesh.triangles]):
        places, weights = map(np.concatenate, zip(*samples(corners, point), strict=True))
        R = np.linalg.norm(point - places, axis=1, keepdims=True)
        unit, G = (point - places) / R, np.exp(-1j * k * R) / (4 * np.pi * R)
        for n, side in np.argwhere(mesh.basis.triangles == t):
            psi = (0.5 - side) * mesh.basis.length[n] * (places - corners[mesh.basis.free[n, side]])
            radial = unit * (unit * psi).sum(axis=1, keepdims=True)
            E = psi - radial + (3 * radial - psi) * (1 / (k * R) ** 2 + 1j / (k * R))
            fields[0, :, n] += -1j * Z0 * k * weights @ (E * G)
            fields[1, :, n] += -1j * k * weights @ (np.cross(unit, psi) * (1 + 1 / (1j * k * R)) * G)
    return fields


@pytest.mark.parametrize(("width", "frequency"), [(1.0, 4e7), (0.05, 5e7), (1.0, 2e5)])
def test_fields_hold_the_tolerance_down_to_a_hundredth_of_an_edge(width, frequency):
    flat = dm.shapes.plate(2, width, cells=(2, 1))
    mesh = dm.Mesh(flat.nodes + np.outer(flat.nodes[:, 0].clip(0), (0, 0, 0.1)), flat.triangles)
    d, side = width / 100, width / 2
    over_face, over_edge, over_corner = (-0.3, 0.1 * side, d), (0, 0, -d), (0, side, d)
    beside = [(-0.5, side + d, 0), (-1 - d, -side, 0)]
    points = np.array(
        [over_face, over_edge, over_corner, *beside, *np.outer([0.2, 0.9, 2.5, 7], (0.4, 0.3, -1))]
    )
    expected = [dyadic_fields(mesh, 2 * np.pi * frequency / 299792458, point) for point in points]
    for tolerance in 1e-3, 1e-5, 1e-7:
        ops = dm.operators(mesh, frequency, points=points, tolerance=tolerance)
        for E, H, exact in zip(ops.Ne.values[0], ops.Nm.values[0], expected, strict=True):
            assert relative_error(E, exact[0]) < tolerance and relative_error(H, exact[1]) < tolerance
