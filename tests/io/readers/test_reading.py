import numpy as np
import pytest
from mesh_files import SQUARE, corners, gmsh2, obj, random_surface, read, regions, stl_binary, vtk

import daskmom as dm


@pytest.mark.parametrize(
    ("unit", "size"), [(None, 1), ("mm", 1e-3), (" CM", 0.01), ("inches", 0.0254), ("µm", 1e-6), (2.5, 2.5)]
)
def test_coordinates_become_metres(tmp_path, unit, size):
    mesh, _ = read(tmp_path / "a.obj", obj(*SQUARE), unit=unit)
    assert np.array_equal(mesh.nodes, SQUARE[0] * size)


def test_all_repairs_are_told_in_one_warning_that_points_at_the_caller(tmp_path):
    nodes = np.vstack([SQUARE[0], SQUARE[0][[0, 2]] + 1e-12, [7, 7, 7], [0.5, 0, 0]])
    (tmp_path / "a.msh").write_bytes(
        gmsh2(nodes, np.array([[0, 1, 2], [4, 5, 3], [5, 1, 0], [0, 7, 1], [0, 4, 3]]))
    )
    with pytest.warns(dm.MeshWarning) as caught:
        mesh = dm.read_mesh(str(tmp_path / "a.msh"))
    assert [str(warning.message) for warning in caught] == [
        "a.msh: merged 2 coincident nodes; dropped 1 repeated triangle; dropped 2 zero-area triangles; "
        "dropped 2 unused nodes."
    ]
    assert caught[0].filename == __file__
    assert np.array_equal(mesh.nodes, SQUARE[0])
    assert np.array_equal(mesh.triangles, SQUARE[1])
    assert regions(mesh) == {"sheet": [0, 1]}


def two_squares(gap):
    nodes, triangles = SQUARE
    return obj(np.vstack([nodes, nodes + np.array([1 + gap, 0, 0])]), np.vstack([triangles, triangles + 4]))


@pytest.mark.parametrize(
    ("gap", "merge", "functions"),
    [
        (0, True, 3),
        (1e-9, True, 3),
        (1e-6, True, 2),
        (0, False, 2),
        (0.01, 2e-5, 3),
        (0.03, 2e-5, 2),
        (1e-9, 0, 2),
    ],
)
def test_merging_closes_round_off_but_no_real_gap_unless_asked_in_metres(tmp_path, gap, merge, functions):
    mesh, _ = read(tmp_path / "a.obj", two_squares(gap), unit="mm", merge=merge)
    assert len(mesh.basis.length) == functions


def test_a_fine_gap_in_a_large_model_stays_open(tmp_path):
    ground = obj(SQUARE[0] * 1e7 - [0, 0, 5], []) + b"f -4 -3 -2 -1\n"
    mesh, _ = read(tmp_path / "a.obj", two_squares(1e-3) + ground)
    assert len(mesh.nodes) == 12


def test_single_precision_far_from_the_origin_is_merged_across_its_rounding(tmp_path):
    nodes, triangles = SQUARE
    soup = (nodes + 100)[triangles].reshape(-1, 3).astype(np.float32)
    soup[3:] = np.nextafter(soup[3:], np.float32(200))
    mesh, _ = read(tmp_path / "a.stl", stl_binary(soup, np.arange(6).reshape(2, 3)))
    assert len(mesh.basis.length) == 1


def test_a_two_sided_quadrilateral_is_one_sheet(tmp_path):
    mesh, warned = read(tmp_path / "a.obj", obj(SQUARE[0], [[0, 1, 2, 3], [3, 2, 1, 0]]))
    assert np.array_equal(mesh.triangles, SQUARE[1])
    assert len(warned) == 1


def test_the_boundary_of_mixed_solids_leaves_out_inner_faces_even_between_repeated_nodes(tmp_path):
    cube = np.vstack([SQUARE[0], SQUARE[0] + [0, 0, 1]])
    nodes = np.vstack([cube, cube[4:], [0.5, 0.5, 1.5], [2, 0, 0], [2, 0, 1]])
    cells = [range(8), range(8), range(8, 13), [1, 13, 2, 5, 14, 6]]
    data = vtk(nodes, cells).replace(b"POLYDATA", b"UNSTRUCTURED_GRID").replace(b"POLYGONS", b"CELLS")
    mesh, warned = read(tmp_path / "a.vtk", data + b"CELL_TYPES 4\n12 12 14 13\n")
    assert mesh.areas.sum() == pytest.approx(4 + 2**0.5 + 2 + 2**0.5)
    assert len(mesh.basis.length) == 1.5 * len(mesh.triangles)
    assert len(warned) == 1


def test_a_signature_counts_for_more_than_a_wrong_suffix(tmp_path):
    nodes, triangles = random_surface(0)
    mesh, _ = read(tmp_path / "a.stl", gmsh2(nodes, triangles))
    assert np.array_equal(corners(mesh), nodes[triangles])


@pytest.mark.parametrize(
    ("name", "data", "options", "cause"),
    [
        ("a.msh", b"", {}, "empty"),
        ("a.geo", b"SystemCall 'x';", {}, "runs none"),
        ("a.xyz", b"1 2 3", {}, r"Known are .*\.msh"),
        ("a.stl", b"version https://git-lfs.github.com/spec/v1\n", {}, "Git LFS"),
        ("a.obj", obj(SQUARE[0] * [1, 0, 0], SQUARE[1]), {}, "zero area"),
        ("a.obj", obj(*SQUARE), {"unit": "mmm"}, "Did you mean 'mm'"),
        ("a.obj", obj(*SQUARE), {"unit": -1}, "positive"),
        ("a.obj", obj(*SQUARE), {"merge": "yes"}, "merge"),
        ("a.obj", obj(*SQUARE), {"edge_length": 0.1}, "mesh already"),
    ],
    ids=range(9),
)
def test_a_refusal_names_its_cause(tmp_path, name, data, options, cause):
    with pytest.raises(dm.InputError, match=cause):
        read(tmp_path / name, data, **options)


def test_only_files_are_read(tmp_path):
    for path, cause in (
        (tmp_path / "gone.msh", "gone.msh.*no such file"),
        (tmp_path, "folder"),
        (5, "name of a file"),
    ):
        with pytest.raises(dm.InputError, match=cause):
            dm.read_mesh(path)
