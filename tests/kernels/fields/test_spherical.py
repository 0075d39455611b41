import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import relative_error
from scipy.special import sph_harm_y_all, spherical_jn

import daskmom as dm
from daskmom.kernels.constants import Z0
from daskmom.kernels.fields.special import bessel_over_x
from daskmom.kernels.fields.spherical import wave_rows
from daskmom.kernels.quadrature.rules import collapsed_rule, triangle_rule
from daskmom.model.space import space_of

pytestmark = pytest.mark.filterwarnings("ignore:lmax=")


def waves_by_scipy(ops, places):
    """u(k r) as (wave, place, xyz), off the axis."""
    l, m = ops.degree.values, ops.order.values
    r = np.linalg.norm(places, axis=1)
    theta, phi, x = np.arccos(places[:, 2] / r), np.arctan2(places[:, 1], places[:, 0]), ops.k.item() * r
    value, slopes = sph_harm_y_all(l.max(), l.max(), theta, phi, diff_n=1)
    parts = np.stack([value[l, m], slopes[l, m, :, 0], slopes[l, m, :, 1] / np.sin(theta)])
    real = np.where((ops.parity.values == "even")[:, None], parts.real, parts.imag)
    Y, along_theta, along_phi = (real * np.where(m > 0, np.sqrt(2), 1)[:, None])[..., None]
    outward, around = places / r[:, None], np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=1)
    norm = np.sqrt(l * (l + 1))[:, None, None]
    Y2 = (along_theta * np.cross(around, outward) + along_phi * around) / norm
    j, dj = (spherical_jn(np.arange(l.max() + 1)[:, None], x, slope)[l, :, None] for slope in (False, True))
    tm = (dj + j / x[:, None]) * Y2 + norm * j / x[:, None] * Y * outward
    return np.where((ops.tau.values == 1)[:, None, None], j * np.cross(Y2, outward), tm)


@pytest.mark.parametrize("kr", [0.02, 5, 70])
def test_every_degree_up_to_60_holds_the_tolerance(kr):
    mesh = dm.shapes.plate(0.012, 0.01, cells=1).rotated((1, 2, 0), 0.8).moved((0.3, -0.5, 0.8))
    ops = dm.operators(mesh, kr * 299792458 / (2 * np.pi), lmax=60, tolerance=1e-7)
    (points, weights), expected = collapsed_rule(5), 0
    for sign, t, free in zip((0.5, -0.5), mesh.basis.triangles[0], mesh.basis.free[0], strict=True):
        corners = mesh.nodes[mesh.triangles[t]]
        psi = sign * mesh.basis.length[0] * weights[:, None] * (points @ corners - corners[free])
        expected += (
            ops.k.item() * np.sqrt(Z0) * (waves_by_scipy(ops, points @ corners) * psi).sum(axis=(1, 2))
        )
    S = ops.S.values[0, :, 0]
    for rows in (ops.degree.values == l for l in range(1, 61)):
        scale = abs(expected[rows]).max()
        assert relative_error(S[rows] / scale, expected[rows] / scale) < 1e-7


@pytest.mark.parametrize("height", [0.0, 0.4, -0.4])
def test_a_quadrature_point_at_the_origin_or_on_the_axis_is_like_one_beside_it(height):
    cluster = space_of(
        dm.Mesh([(0, 0, 0), (3, 0, 3), (0, 3, 0), (3, 3, 0)], [(0, 1, 2), (1, 2, 3)])
    ).functions
    assert (triangle_rule(5)[0] == 1 / 3).all(axis=1).any()
    on, beside = (wave_rows(cluster, 1.0, np.array([1 + d, 1 - d, 1 + height]), 1, 60, 5) for d in (0, 1e-10))
    assert relative_error(on, beside) < 1e-8


@pytest.mark.parametrize("x", [1e-9, 0.5, np.pi, 4.493409457909064, 59.9, 60.1, 150, 1e4])
def test_bessel_functions_keep_their_digits_on_both_sides_of_the_turning_point(x):
    values = np.empty(61)
    bessel_over_x(x, values)
    expected = spherical_jn(np.arange(1, 61), x) / x
    assert_allclose(values[1:], expected, rtol=1e-11, atol=1e-16 / x**2 if x > 1 else 1e-290)
