import hashlib
import struct

import numpy as np
import pytest
import xarray as xr
from antennas import dipole
from numpy.testing import assert_allclose

import daskmom as dm

MESH, PORT = dipole(10)
MATERIALS = [
    *({"loads": dm.Load((0.2, 0, 0), (1, 0, 0), resistance=R)} for R in (20, 200)),
    {},
    {"surface_impedance": 1},
]


def solved(mesh=MESH, frequency=1e8, method="auto", **materials):
    return dm.solve(dm.operators(mesh, frequency, **materials), PORT, method=method)


def join(datasets, dim="case", **options):
    options = {"coords": "different", "compat": "equals", **options}
    return xr.concat(datasets, dim, data_vars="all", join="outer", **options)


def efficiency_by_gain(solution):
    field = dm.far_field(solution, 1, 2)
    return (field.gain / field.directivity).values.ravel()


@pytest.fixture(scope="module")
def cases():
    return [solved(**each).compute() for each in MATERIALS]


@pytest.mark.filterwarnings("ignore:These currents were computed and then joined")
@pytest.mark.parametrize("options", [{}, {"coords": "minimal", "compat": "override"}])
def test_joined_solutions_each_keep_their_own_loss_in_the_gain(cases, options):
    joined = join(cases, **options)
    for selection in joined, joined.isel(case=1):
        assert_allclose(efficiency_by_gain(selection), selection.efficiency.values.ravel(), rtol=1e-5)


def test_so_do_lazy_tiled_solutions_and_a_reopened_join_along_frequency(cases, tmp_path):
    tiled = join([solved(method="tiled", **each) for each in MATERIALS[:2]])
    assert_allclose(efficiency_by_gain(tiled), [case.efficiency.item() for case in cases[:2]], rtol=1e-5)
    tuned = join([cases[0], solved(frequency=1.2e8, **MATERIALS[1])], "frequency")
    dm.save(tuned, tmp_path / "tuned.nc")
    reopened = dm.open(tmp_path / "tuned.nc")
    assert_allclose(efficiency_by_gain(reopened), tuned.efficiency.values.ravel(), rtol=1e-5)
    with pytest.raises(dm.InputError, match="loads or surface impedance"):
        dm.solve(reopened, PORT)


def test_a_gain_whose_loss_is_unknown_is_no_number(cases):
    joined = join(cases[:2])
    assert np.isnan(efficiency_by_gain(joined.assign(I=2 * joined.I))).all()
    with pytest.warns(dm.AccuracyWarning, match="gains are left out"):
        field = dm.far_field(joined[["I"]], 1, 2)
    assert "gain" not in field
    assert_allclose(field.directivity[:, 1], dm.far_field(cases[1], 1, 2).directivity)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda ops: dm.solve(ops, PORT),
        lambda ops: dm.monostatic_rcs(ops, 1, 2),
        lambda ops: dm.sparse_operator(ops, "Z_L"),
        dm.characteristic_modes,
        dm.min_q,
        dm.t_matrix,
    ],
)
@pytest.mark.parametrize("pair", [(0, 1), (2, 0), (0, 2), (3, 2)])
def test_no_case_of_a_join_is_analysed_with_the_materials_of_another(cases, analyse, pair):
    with pytest.raises(dm.InputError, match="loads or surface impedance"):
        analyse(join([cases[n] for n in pair]).isel(case=1))


def test_a_case_whose_model_survives_the_join_is_analysed_with_it(cases):
    sheets, meshes = [cases[3], solved(surface_impedance=5)], [cases[2], solved(MESH.scaled(2))]
    for pair in sheets, meshes, [cases[0], cases[0]]:
        assert_allclose(dm.solve(join(pair).isel(case=1), PORT).Z_in, pair[1].Z_in)
    for pair in sheets, meshes:
        with pytest.raises(dm.InputError, match="different structures"):
            dm.far_field(join(pair), 1, 2)


@pytest.mark.parametrize("other", [MESH.scaled(2), MESH.moved((0, 0, 1)), dipole(8)[0]])
def test_currents_joined_without_their_meshes_are_refused(cases, other, tmp_path):
    currents = dm.operators(other, 1e8).assign(I=("basis", np.ones(len(other.basis.length))))
    joined = join([cases[2].isel(frequency=0, excitation=0, drop=True)[["I"]], currents[["I"]]])
    for selection in joined.assign_coords(frequency=1e8), joined.assign_coords(frequency=1e8).isel(case=1):
        with pytest.raises(dm.InputError, match="different meshes"):
            dm.near_field(selection, [(0, 0, 3)])
        with pytest.raises(dm.InputError, match="different meshes"):
            dm.save(selection, tmp_path / "joined.nc")


def test_waves_joined_from_different_origins_have_no_far_field(cases):
    here, there = (dm.spherical_waves(cases[2], lmax=12, origin=(0, 0, z)) for z in (0, 0.3))
    with pytest.raises(dm.InputError, match="origin"):
        dm.far_field(join([here, there]), 1, 2)
    F = dm.far_field(cases[2], 1, 2).F
    assert_allclose(dm.far_field(join([there, there]), 1, 2).F[:, 1], F, atol=1e-5 * abs(F).max().compute())


def test_impedances_of_different_models_share_a_dataset(cases):
    both = xr.Dataset({"low": cases[0].Z_in, "high": cases[1].Z_in})
    assert (both.high - both.low).real.item() > 0


def test_digests_follow_the_formula_of_the_store_format():
    def digest(*arrays):
        numbers = [x for array in arrays for x in (len(array), *array)]
        return int(hashlib.sha256(struct.pack(f"<{len(numbers)}d", *numbers)).hexdigest()[:12], 16)

    square = dm.Mesh([(0, 0, 0), (1, 0, 0), (1, 1, 0), (-0.0, 1, 0)], [(0, 1, 2), (0, 2, 3)])
    ops = dm.operators(square, 1e6, surface_impedance=2 + 3j, loads=dm.Load(basis=[0], resistance=5))
    assert ops.mesh_digest.item() == digest([0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0], [0, 1, 2, 0, 2, 3])
    assert ops.material_digest.item() == digest([2, 2], [3, 3], [0, 0], [0], [1], [5], [0], [0])
    waves = dm.spherical_waves(ops.assign(I=("basis", [1])), origin=(1, 2, 3))
    assert (waves.origin_digest == digest([1, 2, 3])).all()
