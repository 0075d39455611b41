import shutil
import subprocess

import numpy as np
import pytest
import shown
from scipy.io import loadmat

import daskmom as dm


def test_matlab_user_can_solve_again_from_the_files(tmp_path):
    mesh, port = shown.antennas.dipole(cells=6)
    operators = dm.operators(mesh, [100e6, 150e6])
    Z = loadmat(dm.write_mat(operators, tmp_path / "operators.mat", "Z"))["Z"]
    solved = loadmat(dm.write_mat(dm.solve(operators, port), tmp_path / "solution.mat"))
    V = solved["port_gap"].T * solved["edge_length"]
    I = np.linalg.solve(Z[:, :, 1], V)
    assert solved["I"][:, :, 1] == pytest.approx(I, rel=1e-8)
    assert solved["Z_in"][0, 1] == pytest.approx(1 / (V.T @ I).item(), rel=1e-8)


def test_indices_count_from_one(tmp_path):
    file = loadmat(dm.write_mat(shown.plate(), tmp_path / "a.mat", ["Psi"]), simplify_cells=True)
    triangles, ends = file["connectivityList"], file["edge_nodes"].astype(int)
    assert triangles.min() == 1 and file["basis"][0] == 1
    for side in "triangle_plus", "triangle_minus":
        assert (triangles[file[side].astype(int) - 1, :, None] == ends[:, None]).any(axis=1).all()
    along = file["nodes"][ends[:, 0] - 1] - file["nodes"][ends[:, 1] - 1]
    assert np.linalg.norm(along, axis=1) == pytest.approx(file["edge_length"])
    assert (file["dimensions"]["Psi"], file["units"]["Psi"]) == ("test, basis", "m2")
    assert "Z" not in file


def test_names_are_kept_as_text(tmp_path):
    file = loadmat(dm.write_mat(shown.array(name=shown.AWKWARD), tmp_path / "a.mat"), simplify_cells=True)
    assert file["regions"]["name"] == shown.AWKWARD
    assert list(file["excitation_name"]) == [shown.AWKWARD, "port 2", "wave 1"]


def test_mesh_reads_back(tmp_path):
    mesh, _ = shown.antennas.monopole()
    again = dm.read_mesh(dm.write_mat(mesh, tmp_path / "a.mat"))
    assert np.array_equal(again.nodes, mesh.nodes) and np.array_equal(again.triangles, mesh.triangles)


def test_variable_beyond_the_formats_limit_is_refused_before_it_is_computed(tmp_path):
    operators = dm.operators(dm.shapes.plate(1, 1, cells=30), np.linspace(1e6, 2e6, 30))
    with pytest.raises(dm.InputError, match=r"Z takes 3\.3 GB"):
        dm.write_mat(operators, tmp_path / "a.mat", ["Z"])


def test_unknown_or_unnameable_variable_is_refused(tmp_path):
    with pytest.raises(dm.InputError, match="Did you mean 'Z_in'"):
        dm.write_mat(shown.dipole(), tmp_path / "a.mat", ["Zin"])
    with pytest.raises(dm.InputError, match="'my Q' cannot"):
        dm.write_mat(shown.dipole().rename(Q="my Q"), tmp_path / "a.mat")


NAMES = ["é", "板", "Zářič 板 1", "feed 📡", "plain"]


def with_names(path):
    mesh, port = shown.antennas.dipole(cells=6)
    for name in NAMES:
        mesh = mesh.named(name)
    solution = dm.solve(dm.operators(mesh, 1e8), dm.Port(port.at, port.direction, name=NAMES[2]))
    return dm.write_mat(solution.assign_attrs(note=NAMES[3], count=np.uint16(7)), path)


def test_scipy_reads_names_of_any_script(tmp_path):
    file = loadmat(with_names(tmp_path / "a.mat"), simplify_cells=True)
    assert [region["name"] for region in file["regions"]] == NAMES
    assert (file["port_name"], file["attributes"]["note"], file["attributes"]["count"]) == (*NAMES[2:4], 7)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed.")
def test_octave_reads_them_too(tmp_path):
    with_names(tmp_path / "a.mat")
    script = 'load a.mat; printf("%s\\n", regions.name, port_name{1}, attributes.note)'
    said = subprocess.check_output(["octave-cli", "--norc", "--eval", script], cwd=tmp_path)
    assert said.decode().splitlines() == [*NAMES, *NAMES[2:4]]
