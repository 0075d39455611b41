"""Joins that keep only the first dataset's mesh, as xarray's coming defaults do."""

import numpy as np
import pytest
import xarray as xr
from antennas import dipole
from numpy.testing import assert_allclose

import daskmom as dm

MESH, PORT = dipole(10)
OTHERS = {
    "shorter": MESH.scaled((0.8, 1, 1)),
    "turned": MESH.rotated((1, 0, 0), 1.0),
    "wider": MESH.scaled((1, 2, 1)),
}
pytestmark = pytest.mark.filterwarnings("error::daskmom.AccuracyWarning")


def by_new_defaults(datasets, dim):
    with xr.set_options(use_new_combine_kwarg_defaults=True):
        return xr.concat(datasets, dim)


def by_override(datasets, dim):
    return xr.concat(datasets, dim, data_vars="all", coords="minimal", compat="override", join="outer")


both_joins = pytest.mark.parametrize("join", [by_new_defaults, by_override])


def solved(mesh=MESH, frequency=140e6, **settings):
    return dm.solve(dm.operators(mesh, frequency, **settings), PORT)


def directivity(solution):
    return dm.far_field(solution, 1, 2).directivity.values.ravel()


@both_joins
@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("form", [lambda s: s, lambda s: s[["I"]], xr.Dataset.compute])
def test_a_join_of_two_meshes_along_frequency_is_refused(join, other, form):
    joined = join([form(solved()), form(solved(OTHERS[other], 180e6))], "frequency")
    for selection in joined, joined.isel(frequency=1):
        with pytest.raises(dm.InputError, match="different meshes"):
            directivity(selection)
    assert_allclose(directivity(joined.isel(frequency=0)), directivity(solved()))


@both_joins
def test_so_is_one_of_computed_currents_alone_if_the_sizes_differ(join):
    parts = [solved()[["I"]].compute(), solved(OTHERS["shorter"], 180e6)[["I"]].compute()]
    with pytest.raises(dm.InputError, match="different meshes"):
        directivity(join(parts, "frequency"))


@both_joins
@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("dim", ["design", "excitation"])
def test_a_join_of_two_meshes_along_another_dimension_is_refused(tmp_path, join, other, dim):
    lazy = [solved(), solved(OTHERS[other])]
    for n, each in enumerate(lazy):
        dm.save(each, tmp_path / f"{n}.zarr")
    for parts in lazy, [dm.open(tmp_path / f"{n}.zarr") for n in (0, 1)]:
        joined = join(parts, dim)
        for selection in joined, joined.isel({dim: 1}):
            with pytest.raises(dm.InputError, match="different meshes"):
                directivity(selection)
        assert_allclose(directivity(joined.isel({dim: 0})), directivity(lazy[0]))


@both_joins
def test_computed_currents_give_such_a_join_away_by_their_power(join):
    joined = join([solved().compute(), solved(OTHERS["shorter"]).compute()], "design")
    for selection in joined, joined.isel(design=1):
        with pytest.raises(dm.InputError, match="different meshes"):
            dm.near_field(selection, [(0, 0, 1)])
    with pytest.warns(dm.AccuracyWarning, match="computed and then joined"):
        directivity(join([solved().compute(), solved(OTHERS["turned"]).compute()], "design"))


@both_joins
@pytest.mark.parametrize("dim", ["frequency", "design"])
@pytest.mark.parametrize(
    ("mesh", "settings", "cause"),
    [(OTHERS["turned"], {}, "different meshes"), (MESH, {"surface_impedance": 1}, "loads or surface")],
)
def test_joined_operators_are_not_solved_with_the_first_model(join, dim, mesh, settings, cause):
    parts = [dm.operators(MESH, 1e8), dm.operators(mesh, 1e8 if dim == "design" else 2e8, **settings)]
    with pytest.raises(dm.InputError, match=cause):
        dm.solve(join([each[["Z"]] for each in parts], dim).isel({dim: 1}), PORT)


@both_joins
@pytest.mark.parametrize("form", [lambda s: s, xr.Dataset.compute])
def test_two_bands_of_one_model_are_analysed_together(tmp_path, join, form):
    dm.save(solved().drop_vars("model_digest"), tmp_path / "low.zarr")
    joined = join([form(dm.open(tmp_path / "low.zarr")), form(solved(frequency=180e6))], "frequency")
    assert_allclose(directivity(joined), directivity(solved(frequency=np.array([140e6, 180e6]))))


@both_joins
def test_a_computed_matrix_of_another_mesh_is_not_solved_on_the_first(join):
    parts = [dm.operators(mesh, 140e6)[["Z"]].compute() for mesh in (MESH, OTHERS["shorter"])]
    joined = join(parts, "design")
    assert_allclose(dm.solve(joined.isel(design=0), PORT).Z_in, solved().Z_in)
    with pytest.raises(dm.InputError, match="different meshes"):
        dm.solve(joined.isel(design=1), PORT)
