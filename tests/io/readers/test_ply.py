import struct

import meshio
import numpy as np
import pytest
from mesh_files import SQUARE, ply, random_surface, read, with_warnings

import daskmom as dm

HOUSE = np.vstack([SQUARE[0], [0.5, 2, 0]])


@pytest.mark.parametrize("order", [None, "<", ">"])
@pytest.mark.parametrize("step", [1, -1])
def test_faces_of_mixed_sizes_keep_their_order(tmp_path, order, step):
    mesh, _ = read(tmp_path / "a.ply", ply(HOUSE, [[3, 2, 4], [0, 1, 2, 3]][::step], order))
    roof, walls = [[3, 2, 4]], SQUARE[1].tolist()
    assert mesh.triangles.tolist() == (roof + walls if step == 1 else walls + roof)


def test_other_properties_and_elements_are_passed_over(tmp_path):
    header = (
        b"ply\r\nformat binary_little_endian 1.0\r\ncomment Gr\xf6\xdfe\r\n"
        b"element camera 1\r\nproperty float focal\r\nelement vertex 4\r\nproperty float32 nx\r\n"
        b"property double z\r\nproperty double x\r\nproperty double y\r\n"
        b"element face 2\r\nproperty list uchar float texcoord\r\nproperty list uint8 uint vertex_index\r\n"
        b"element edge 0\r\nproperty int vertex1\r\nend_header\r\n"
    )
    points = b"".join(struct.pack("<f3d", 1, z, x, y) for x, y, z in SQUARE[0])
    faces = b"".join(struct.pack("<B6fB3I", 6, *range(6), 3, *face) for face in SQUARE[1])
    mesh, warned = read(tmp_path / "a.ply", header + b"\n\n\n\n" + points + faces)
    assert np.array_equal(mesh.nodes, SQUARE[0])
    assert np.array_equal(mesh.triangles, SQUARE[1])
    assert warned == []


def test_strips_of_triangles_are_unrolled(tmp_path):
    text = ply(HOUSE, []).replace(b"face 0", b"tristrips 1").replace(b"property short flags\n", b"")
    mesh, _ = read(tmp_path / "a.ply", text + b"9 1 2 0 3 -1 3 2 4 -1\n")
    assert mesh.triangles.tolist() == [[1, 2, 0], [2, 0, 3], [3, 2, 4]]


@pytest.mark.parametrize("binary", [False, True])
def test_files_of_meshio_are_read(tmp_path, binary):
    nodes, triangles = random_surface(1)
    meshio.write_points_cells(
        tmp_path / "a.ply", nodes, [("triangle", triangles.astype("i4"))], binary=binary
    )
    mesh, _ = with_warnings(dm.read_mesh, tmp_path / "a.ply")
    assert np.array_equal(mesh.nodes[mesh.triangles], nodes[triangles])


def test_a_cloud_of_points_is_refused(tmp_path):
    with pytest.raises(dm.InputError, match="5 nodes but no surface elements"):
        read(tmp_path / "a.ply", ply(HOUSE, []))
