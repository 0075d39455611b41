"""A sweep holds what its designs give by themselves, under their labels."""

import itertools
import json
import warnings

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_allclose
from passes import kernel_passes
from processes import IN_PROCESS
from stores import watched

import daskmom as dm

LENGTHS = [1.1, 0.7]
METALS = {"copper": dm.Conductor(5.8e7), "paint": 5.0}


def dipole(length=1.0, metal=None, frequency=(1.2e8, 1.4e8), method="auto"):
    """Longer ones have more unknowns, and the feed is a quarter of the length from the origin."""
    at = (length / 4, 0, 0)
    mesh = dm.shapes.strip(length, 0.02, cells=2 * round(4 * length)).moved(at)
    return dm.solve(
        dm.operators(mesh, frequency, surface_impedance=metal), dm.Port(at, (1, 0, 0)), method=method
    )


@pytest.fixture(scope="module")
def dipoles():
    return dm.sweep(dipole, length=xr.DataArray(LENGTHS, attrs={"units": "m"}), metal=METALS)


def test_each_design_has_its_own_values_and_labels(dipoles):
    found = dipoles[["Z_in", "efficiency", "S_port"]].compute()
    assert found.Z_in.dims == ("length", "metal", "frequency", "excitation")
    for length, metal in itertools.product(LENGTHS, METALS):
        alone, own = dipole(length, METALS[metal]), found.sel(length=length, metal=metal)
        for name in found.data_vars:
            assert_allclose(own[name], alone[name], rtol=1e-10)
        assert own.unknowns == alone.sizes["basis"]
        assert_allclose(own.a, np.hypot(length, 0.02) / 2)
        assert_allclose(own.ka, own.k * own.a)
        assert_allclose(dipoles.port_position.sel(length=length, metal=metal), [[length / 4, 0, 0]])


def test_a_sweep_says_what_it_is_and_what_it_left_out(dipoles):
    assert (dipoles.kind, dipoles.of, dipoles.tolerance) == ("sweep", "solution", 1e-5)
    assert json.loads(dipoles.parameters) == ["length", "metal"]
    assert json.loads(dipoles.left_out) == ["I"]
    assert (dipoles.length.units, dipoles.Z_in.units) == ("m", "ohm")
    assert not {"basis", "test", "node", "triangle"} & set(dipoles.dims)
    assert "a" not in dipoles.attrs


def test_only_what_is_selected_is_solved():
    with kernel_passes() as passes:
        dipoles = dm.sweep(dipole, length=[0.6, 0.9, 1.2])
        assert not passes
        dipoles.Z_in.sel(length=0.9, frequency=1.4e8).compute()
    with kernel_passes() as alone:
        dipole(0.9).Z_in.sel(frequency=1.4e8).compute()
    assert passes == alone


def test_currents_are_kept_on_one_mesh_and_not_on_meshes_that_only_have_one_size():
    metals = dm.sweep(dipole, metal=METALS)
    assert_allclose(metals.I.sel(metal="paint"), dipole(metal=5.0).I)
    assert dipole(0.99).sizes["basis"] == dipole(1.0).sizes["basis"]
    assert "I" not in dm.sweep(dipole, length=[0.99, 1.0])
    with pytest.raises(dm.InputError, match="J lie along the mesh"):
        dm.sweep(lambda length: dm.surface_current(dipole(length)).J, length=[0.99, 1.0])
    for sweep in metals, metals.sel(metal="paint"):
        with pytest.raises(dm.InputError, match="is a sweep"):
            dm.far_field(sweep, 0, 0)


def test_every_method_works_inside_and_a_reduced_sweep_still_shares_its_factorization():
    frequency = np.linspace(1.3e8, 1.4e8, 5)

    def design(how):
        solution = dipole(frequency=frequency if how == "reduced" else frequency[:1], method=how)
        return solution[["Z_in"]].isel(frequency=0).assign(solves=solution.full_solves.sum())

    found = dm.sweep(design, how=["direct", "reduced", "tiled", "compressed"]).compute()
    assert_allclose(found.Z_in, found.Z_in[0].item(), rtol=1e-4)
    assert found.solves.sel(how="reduced") == 1


def test_closures_run_on_a_cluster_and_save_there(tmp_path):
    frequency = [1.1e8]
    sweep = dm.sweep(
        lambda L, how: dipole(L, None, frequency, how)[["Z_in"]], L=LENGTHS, how=["direct", "tiled"]
    )
    expected = [[dipole(length, None, frequency).Z_in.values] * 2 for length in LENGTHS]
    with Client(n_workers=2, threads_per_worker=1, protocol="tcp", **IN_PROCESS) as client:
        assert_allclose(sweep.Z_in.sel(how=["direct"]), np.array(expected)[:, :1], rtol=1e-10)
        dm.save(sweep, tmp_path / "sweep.zarr")
        assert all(worker.state.executed_count for worker in client.cluster.workers.values())
    assert_allclose(dm.open(tmp_path / "sweep.zarr").Z_in, expected, rtol=1e-5)


def test_a_user_s_own_arrays_are_joined_by_their_labels_whatever_their_type_order_and_chunks():
    def design(n):
        array = xr.DataArray(np.arange(6).reshape(2, 3) * n, {"x": [5, 6]}, ["x", "y"])
        return {1: array, 2.5: array.T.chunk(1), 1j: array.chunk(y=2)}[n]

    found = dm.sweep(design, n=[2.5, 1, 1j])["value"].transpose("n", "x", "y")
    assert_allclose(found, np.multiply.outer([2.5, 1, 1j], np.arange(6).reshape(2, 3)))


def test_a_sweep_of_sweeps_has_all_their_parameters():
    def product(u, v):
        return xr.DataArray(u * v)

    found = dm.sweep(lambda u: dm.sweep(lambda v: product(u, v), v=[1, 2]), u=[3, 5])
    assert json.loads(found.parameters) == ["u", "v"]
    assert found["value"].values.tolist() == [[3, 6], [5, 10]]


def test_attributes_that_differ_become_coordinates():
    def design(lmax, a):
        return xr.Dataset({"x": 1}, attrs={"lmax": lmax, "a": 2 * a} | ({"ground": "z"} if a > 1 else {}))

    found = dm.sweep(design, lmax=[3, 4], a=[1, 2]).isel(lmax=0)
    assert set(found.attrs) == {"kind", "parameters"}
    assert found.design_a.values.tolist() == [2, 4]
    assert found.ground.values.tolist() == ["", "z"]
    assert "design_lmax" not in found.coords


def test_frequencies_that_differ_are_refused_or_become_a_coordinate():
    def scaled(length):
        return dipole(length, frequency=1.4e8 / length)

    with pytest.raises(dm.InputError, match=r"length=1.0 and length=2.0 differ along 'frequency'.*squeeze"):
        dm.sweep(scaled, length=[1.0, 2.0])
    found = dm.sweep(lambda length: scaled(length).squeeze("frequency"), length=[1.0, 2.0])
    assert found.frequency.values.tolist() == [1.4e8, 0.7e8]


def test_an_error_names_its_design_and_keeps_its_type():
    with pytest.raises(dm.InputError, match=r"^In the design length=-1, metal='paint': cells must"):
        dm.sweep(dipole, length=[1, -1], metal={"paint": 5.0})
    with pytest.raises(ZeroDivisionError, match="In the design n=0"):
        dm.sweep(lambda n: xr.DataArray(1 / n), n=[1, 0])
    late = dm.sweep(lambda n: watched(xr.Dataset({"x": ("y", [1])}).chunk(), "x", lambda _: 1 / n), n=[0])
    with pytest.raises(ZeroDivisionError, match="In the design n=0"):
        late.compute()


def test_a_warning_of_many_designs_is_given_once():
    with warnings.catch_warnings(record=True, action="always") as caught:
        dm.sweep(lambda L: dm.operators(dm.shapes.strip(L, 0.1, cells=2), 1e8).ka, L=[1, 5, 6, 7])
    [warning] = caught
    assert warning.category is dm.MeshWarning and warning.filename == __file__
    assert str(warning.message).endswith("(In the design L=5, and alike in 2 more.)")


@pytest.mark.parametrize(
    ("design", "parameters", "cause"),
    [
        (dipole, {}, "needs a parameter"),
        (dipole, {"length": []}, "length has no values"),
        (dipole, {"length": [1, 1.0]}, "twice"),
        (dipole, {"length": [1, np.nan]}, "finite"),
        (dipole, {"length": [1, "2"]}, "mix numbers and text"),
        (dipole, {"length": {1, 2}}, "no order"),
        (dipole, {"metal": [dm.Conductor(1e7)]}, "a label each"),
        (dipole, {"length": itertools.count(1)}, "limit of 10,000"),
        (dipole, {"length": range(1, 102), "metal": range(100)}, "101 × 100 values make 10,100 designs"),
        (dipole, {"lenght": [1]}, "cannot be called with lenght"),
        (dipole, {"frequency": [1e8]}, "'frequency' has the name of a dimension"),
        (dipole, {"method": ["direct"]}, "argument of xarray's sel"),
        (lambda Q: dipole(), {"Q": [1]}, "name of a variable"),
        (lambda voltage: dipole(), {"voltage": [1]}, "name of a coordinate"),
        ("dipole", {"length": [1]}, "must be a function"),
        (lambda n: 1.0, {"n": [1]}, "n=1: .*not float"),
        (lambda n: xr.Dataset({f"x{n}": 1}), {"n": [1, 2]}, "only one has 'x1'"),
        (lambda n: xr.DataArray(np.ones(n)), {"n": [1, 2]}, "1 and 2 entries"),
        (lambda u: xr.DataArray(1, attrs={"units": u}), {"u": ["m", "mm"]}, "units of value"),
    ],
)
def test_what_cannot_be_a_sweep_is_refused_by_name(design, parameters, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.sweep(design, **parameters)
