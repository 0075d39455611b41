import numpy as np
import pytest
from mesh_files import CASES, SQUARE, mphtxt, read, regions

import daskmom as dm

VERSION_2 = """0 1
1 5 mesh1
1 3 obj
0 0 1
4 Mesh # class
2 # version
3 # sdim
4 # number of mesh points
1 # lowest mesh point index
0 0 0
1 0 0
1 1 0
0 1 0
2 # number of element types
3 vtx # type name
1 # number of nodes per element
1 # number of elements
1
1 # number of parameter values per element
0 # number of parameters
1 # number of geometric entity indices
0
0 # number of up/down pairs
3 tri # type name
3 # number of nodes per element
2 # number of elements
1 2 3
1 3 4
3 # number of parameter values per element
2 # number of parameters
# Parameters
0 0 1 0 1 1
0 0 1 1 0 1
2 # number of geometric entity indices
0
4
2 # number of up/down pairs
0 0
0 0
"""


def test_older_files_have_parameters_between_their_tables(tmp_path):
    mesh, warned = read(tmp_path / "a.mphtxt", VERSION_2)
    assert np.array_equal(mesh.triangles, SQUARE[1])
    assert (regions(mesh), warned) == ({"1": [0], "5": [1]}, [])


@pytest.mark.parametrize("label", ["Patch #1", "Zářič 2", "Port # 2"])
def test_selections_are_regions_under_their_labels(tmp_path, label):
    text = (
        mphtxt(*SQUARE, entities=[2, 5])
        .decode()
        .replace("1 # number of tags", "2")
        .replace("5 mesh1", "5 mesh1\n4 sel1")
    )
    text += f"0 0 1\n9 Selection # class\n0 # version\n{len(label)} {label} # Label\n"
    text += "5 mesh1 # Geometry/mesh tag\n"
    mesh, _ = read(tmp_path / "a.mphtxt", text + "2 # Dimension\n1 # Number of entities\n# Entities\n5\n")
    assert regions(mesh) == {"3": [0], "6": [1], label: [1]}


def test_a_plane_mesh_lies_at_z_0_and_numbers_its_domains_from_1(tmp_path):
    mesh, _ = read(tmp_path / "a.mphtxt", mphtxt(SQUARE[0][:, :2], SQUARE[1], entities=[1, 2]))
    assert np.array_equal(mesh.nodes, SQUARE[0])
    assert regions(mesh) == {"1": [0], "2": [1]}


@pytest.mark.parametrize(
    ("kind", "nodes", "area"),
    [("quad", 4, 2), ("quad2", 9, 2), ("hex", 8, 22), ("pyr", 5, 6.5 + 13**0.5 / 2 + 10**0.5)],
)
def test_corners_go_row_by_row(tmp_path, kind, nodes, area):
    points = np.indices((3, 2, 2)).reshape(3, -1).T[:, ::-1] * [1, 2, 3]
    mesh, warned = read(tmp_path / "a.mphtxt", mphtxt(points, [range(nodes)], kind))
    assert mesh.areas.sum() == pytest.approx(area)
    assert len(warned) == 1


@pytest.mark.parametrize(
    "model", ["0\n", "1\n4 # Entities per dimension\n0\n0\n1\n0\n\n1 # Up and down\n0 0\n\n"]
)
def test_version_8_may_describe_the_geometry_before_the_vertices(tmp_path, model):
    text = mphtxt(*SQUARE).decode().replace("4 # version", "8 # version").replace("0 # lowest", "# lowest")
    mesh, _ = read(
        tmp_path / "a.mphtxt", text.replace("sdim\n", f"sdim\n\n# Include geometric model\n{model}")
    )
    assert np.array_equal(mesh.nodes, SQUARE[0])
    assert np.array_equal(mesh.triangles, SQUARE[1])


def test_a_geometry_is_refused(tmp_path):
    with pytest.raises(dm.InputError, match="not the geometry"):
        read(tmp_path / "a.mphtxt", mphtxt(*SQUARE).replace(b"4 Mesh", b"5 Geom3"))


@pytest.mark.parametrize(
    "saved",
    [
        bytes,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.replace(b"\n", b"\r"),
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b"\0", b"").replace("12 板".encode(), "5 板".encode()),
    ],
)
def test_a_label_may_be_padded_or_counted_in_bytes(tmp_path, saved):
    mesh, warned = read(tmp_path / "a.mphtxt", saved((CASES / "padded_label.mphtxt").read_bytes()))
    assert (mesh.areas[mesh.regions["板 1"]].sum(), warned) == (pytest.approx(0.0008), [])
