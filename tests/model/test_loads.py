import numpy as np
import pytest
from antennas import ORIGIN, X, dipole
from numpy.testing import assert_allclose

import daskmom as dm

FREQUENCY = np.array([1e8, 1.5e8])
OMEGA = 2 * np.pi * FREQUENCY


def test_a_load_on_one_edge_is_its_impedance_times_the_squared_length():
    mesh = dipole(10)[0]
    loads = [
        dm.Load(basis=[3], resistance=5, inductance=1e-8, capacitance=1e-11),
        dm.Load(basis=[7], resistance=2),
    ]
    ops, expected = dm.operators(mesh, FREQUENCY, loads=loads, chunk=5), np.zeros((2, 19, 19), complex)
    expected[:, 3, 3] = mesh.basis.length[3] ** 2 * (5 + 1j * (OMEGA * 1e-8 - 1 / (OMEGA * 1e-11)))
    expected[:, 7, 7] = mesh.basis.length[7] ** 2 * 2
    assert_allclose(ops.Z_L, expected, rtol=1e-13)
    assert_allclose(ops.Z_total, ops.Z + expected, rtol=1e-12)


@pytest.mark.parametrize("across", [1, 2, 5])
def test_a_load_across_several_edges_has_its_impedance_as_a_whole(across):
    mesh, at = dm.shapes.plate(1, 0.05, cells=(12, across), graded=True), (0.25, 0, 0)
    at = (mesh.nodes[abs(mesh.nodes[:, 0] - 0.25).argmin(), 0], 0, 0)
    feed, z = dm.Port(ORIGIN, X), 40 + 1j * OMEGA * 1e-7
    Z = dm.solve(dm.operators(mesh, FREQUENCY), [feed, dm.Port(at, X)]).Z_port.values
    loaded = dm.operators(mesh, FREQUENCY, loads=dm.Load(at, X, resistance=40, inductance=1e-7))
    assert_allclose(
        dm.solve(loaded, feed).Z_in[:, 0], Z[:, 0, 0] - Z[:, 0, 1] ** 2 / (Z[:, 1, 1] + z), rtol=1e-8
    )


def test_loads_in_one_gap_are_in_series():
    mesh, parts = dipole(10)[0], {"resistance": 3.0, "inductance": 1e-8, "capacitance": 1e-12}
    apart = dm.operators(mesh, FREQUENCY, loads=[dm.Load(ORIGIN, X, **{name: parts[name]}) for name in parts])
    assert_allclose(apart.Z_L, dm.operators(mesh, FREQUENCY, loads=dm.Load(ORIGIN, -X, **parts)).Z_L)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dm.Load(ORIGIN, X, resistance=-1), "resistance must not be negative"),
        (lambda: dm.Load(ORIGIN, X, inductance=np.nan), "inductance must be one finite number"),
        (lambda: dm.Load(ORIGIN, X, capacitance=0), "leave it out for a short"),
        (lambda: dm.Load(basis=[19], resistance=1), "no basis function 19"),
        (lambda: [dm.Port(ORIGIN, X)], "holds a Port"),
        (lambda: 50, "must be a dm.Load"),
    ],
)
def test_a_bad_load_is_refused(make, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.operators(dipole(10)[0], 1e8, loads=make())
