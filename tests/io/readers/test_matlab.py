import h5py
import numpy as np
import pytest
from mesh_files import CASES, SQUARE, random_surface, read, regions, with_warnings
from scipy.io import savemat
from scipy.spatial import Delaunay
from studies import planned

import daskmom as dm
from daskmom.io.readers import matlab

NODES, TRIANGLES = random_surface(7)
T = TRIANGLES + 1.0


def save_hdf5(path, variables):
    """As MATLAB's save -v7.3 does."""

    def fill(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                fill(group.create_group(name), value)
            else:
                group.create_dataset(name, data=np.transpose(value), compression="gzip")

    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: PCWIN64".ljust(124) + b"\0\2IM")


@pytest.fixture(params=[savemat, save_hdf5])
def loaded(request, tmp_path, monkeypatch):
    """Reads saved variables, in this process for speed."""

    def load(**variables):
        request.param(tmp_path / "a.mat", variables)
        return with_warnings(dm.read_mesh, tmp_path / "a.mat")[0]

    monkeypatch.setattr(matlab, "in_child", lambda reader, data, suffix, source: reader(source.path, source))
    return load


@pytest.mark.parametrize(
    "variables",
    [
        {"nodes": NODES, "connectivityList": T, "Z": np.eye(3)},
        {"p": NODES.T, "t": T.T, "P": np.eye(5), "T": np.eye(5)},
        {"p": NODES.astype("f4"), "t": T.astype("u1")},
        {"p": NODES.T, "t": T},
        {"Mesh": {"nodes": NODES, "connectivityList": T}, "other": {"f": np.ones((1, 1))}},
        {"OP": {"Mesh": {"Points": NODES, "ConnectivityList": T}}},
    ],
)
def test_the_usual_layouts_give_the_same_mesh(loaded, variables):
    mesh = loaded(**variables)
    assert np.array_equal(mesh.nodes, NODES)
    assert np.array_equal(mesh.triangles, TRIANGLES)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_fourth_row_of_t_numbers_subdomains(loaded, dimensions):
    mesh = loaded(p=SQUARE[0].T[:dimensions], t=np.vstack([SQUARE[1].T + 1, [1, 2]]))
    assert np.array_equal(mesh.nodes, SQUARE[0])
    assert regions(mesh) == {"1": [0], "2": [1]}


@pytest.mark.parametrize("labels", [[1, 1, 1], [1, 2, 0]])
def test_three_triangles_are_not_mistaken_for_their_transpose(loaded, labels):
    nodes, triangles = np.vstack([SQUARE[0], [2, 0, 0]]), np.vstack([SQUARE[1], [1, 4, 2]])
    assert np.array_equal(loaded(p=nodes.T, t=triangles.T + 1).triangles, triangles)
    assert np.array_equal(loaded(p=nodes.T, t=np.c_[triangles + 1, labels].T).triangles, triangles)
    assert np.array_equal(loaded(nodes=nodes, connectivityList=triangles + 1).triangles, triangles)


def test_four_nodes_are_tetrahedra_or_quadrilaterals(loaded):
    points = np.vstack([np.eye(3), [0, 0, 0], [1, 1, 1]])
    assert loaded(p=points, t=[[1, 2, 3, 4], [1, 2, 3, 5]]).areas.sum() == pytest.approx(1.5 + 1.5 * 3**0.5)
    points = np.vstack([SQUARE[0], [2, 0, 0], [2, 1, 0]])
    assert loaded(vertices=points, faces=[[1, 2, 3, 4], [2, 5, 6, 3]]).areas.sum() == 2


@pytest.mark.parametrize(("cells", "count"), [(3, 2), (3, 9), (4, 3), (12, 20), (12, 150)])
def test_subdomains_are_not_mistaken_for_nodes(loaded, cells, count):
    plate = dm.shapes.plate(1, 1, cells=cells)
    labels = 1 + np.arange(len(plate.triangles))[::-1] * count // len(plate.triangles)
    mesh = loaded(p=plate.nodes.T, t=np.c_[plate.triangles + 1, labels].T)
    assert np.array_equal(mesh.triangles, plate.triangles)
    assert len(mesh.regions) == count


@pytest.mark.parametrize("count", [4, 7, 100])
def test_nodes_are_not_mistaken_for_subdomains(loaded, count):
    solid = Delaunay(np.random.default_rng(count).random((count, 3)) if count > 4 else np.eye(4)[:, :3])
    mesh = loaded(p=solid.points, t=solid.simplices + 1)
    assert len(mesh.triangles) == len(solid.convex_hull)


@pytest.mark.parametrize("filler", [0, 3, np.nan])
def test_a_triangle_may_stand_among_quadrilaterals(loaded, filler):
    points = np.vstack([SQUARE[0], [2, 0, 0]])
    assert loaded(nodes=points, elements=[[1, 2, 3, 4], [2, 5, 3, filler]]).areas.sum() == 1.5


def test_octave_is_told_to_save_in_binary(tmp_path):
    with pytest.raises(dm.InputError, match="save -v7"):
        read(tmp_path / "a.mat", "# Created by Octave 9.2.0\n# name: p\n")


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"xyz": NODES}, "nodes and connectivityList.*'xyz'"),
        ({"p": NODES, "t": TRIANGLES}, "start at 1"),
        ({"p": NODES, "t": T + 0.5}, "whole number"),
        ({"p": NODES, "t": T + 1}, f"node {len(NODES) + 1}"),
        ({"p": NODES * 1j, "t": T}, "real numbers"),
        ({"p": NODES, "t": np.ones((20, 20))}, "shape"),
        ({"a": {"p": NODES, "t": T}, "b": {"p": NODES, "t": T}}, "several meshes"),
    ],
)
def test_a_fault_is_named(loaded, variables, cause):
    with pytest.raises(dm.InputError, match=cause):
        loaded(**variables)


def test_a_child_process_reads_the_file_and_a_damaged_one_is_refused(tmp_path):
    path = tmp_path / "Anténa 1.MAT"
    savemat(path, {"nodes": NODES, "connectivityList": T}, appendmat=False, do_compression=True)
    assert np.array_equal(dm.read_mesh(path, "mm").nodes, NODES * 1e-3)
    with pytest.raises(dm.InputError, match="damaged"):
        read(path, path.read_bytes()[:-30])


def test_the_textbook_s_cut_outs_are_kept_with_a_warning(tmp_path):
    mesh, [warning] = with_warnings(dm.read_mesh, CASES / "cutout_pt.mat")
    assert 'other 16, use mesh.selected("1")' in warning
    assert (len(mesh.triangles), len(mesh.selected("1").triangles)) == (18, 16)
    study = f"frequency = 1e8\n[mesh]\nfile = '{CASES / 'cutout_pt.mat'}'\nregions = '1'\n[operators]\n"
    plan, warned = with_warnings(planned, tmp_path, study)
    assert (len(plan.mesh.triangles), warned) == (16, [])
