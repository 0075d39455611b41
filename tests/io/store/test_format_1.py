"""Stores that release 0.1.0 wrote, with their values as plain NumPy files. Never regenerate them."""

import shutil

import numpy as np
import pytest
from references import DATA, relative_error
from stores import both_formats, plain

import daskmom as dm


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format_1")
    shutil.unpack_archive(DATA / "format_1.zip", folder)
    return folder


@both_formats
@pytest.mark.parametrize("kind", ["operators", "solution"])
def test_a_store_opens_whole(folder, kind, suffix):
    expected = np.load(folder / f"{kind}.npz")
    for opener in dm.open, plain:
        with opener(folder / f"{kind}{suffix}") as stored:
            assert (stored.attrs["kind"], stored.attrs["daskmom_format_version"]) == (kind, 1)
            assert set(stored.variables) == {*expected, *["model_digest"] * (opener is dm.open)}
            for name, values in expected.items():
                if values.dtype.kind in "fc":
                    scale = np.abs(np.nan_to_num(values)).max()
                    np.testing.assert_allclose(stored[name].values, values, rtol=0, atol=1e-12 * scale)
                else:
                    assert stored[name].values.tolist() == values.tolist()


@both_formats
def test_stored_operators_still_fit_their_basis_materials_and_loads(folder, suffix):
    excitations = [dm.Port((0, 0, 0.2), (1, 0, 0)), dm.PlaneWave(0.5, 0.3)]
    expected = np.load(folder / "solution.npz")
    with dm.open(folder / f"operators{suffix}") as stored:
        solution = dm.solve(stored, excitations, method="direct").compute()
    for name in "I", "P_loss", "Q":
        assert relative_error(solution[name], expected[name]) < 1e-4


@both_formats
def test_a_stored_solution_still_gives_its_far_field(folder, suffix):
    F, I = np.load(folder / "operators.npz")["F"], np.load(folder / "solution.npz")["I"]
    with dm.open(folder / f"solution{suffix}") as stored:
        field = dm.far_field(stored, [0.5], [0, 1]).F.values
    assert relative_error(field, np.einsum("ftpcn,fen->fetpc", F, I)) < 1e-4
