import struct

import meshio
import numpy as np
import pytest
from mesh_files import SQUARE, corners, random_surface, read, regions, vtk, vtu, with_warnings

import daskmom as dm

POLYDATA = """# vtk DataFile Version 5.1

ASCII
DATASET POLYDATA
FIELD FieldData 2
TimeValue 1 1 double
0
Source 1 2 string
a%20b

POINTS 6 float
0 0 0 1 0 0 1 1 0
0 1 0 2 0 0 2 1 0
METADATA
INFORMATION 1
NAME L2_NORM_RANGE LOCATION vtkDataArray
DATA 2 0 2.2

TRIANGLE_STRIPS 2 4
OFFSETS vtktypeint64
0 4
CONNECTIVITY vtktypeint64
1 4 2 5
POLYGONS 2 4
OFFSETS vtktypeint64
0 4
CONNECTIVITY vtktypeint64
0 1 2 3
LINES 2 2
OFFSETS vtktypeint64
0 2
CONNECTIVITY vtktypeint64
1 2
POINT_DATA 6
SCALARS RegionId int
LOOKUP_TABLE default
9 9 9 9 9 9
CELL_DATA 3
NORMALS Normals float
0 0 1 0 0 1 0 0 1
FIELD FieldData 1
RegionId 1 3 vtkIdType
5 6 7
"""


def test_polygonal_data_has_lines_polygons_and_strips_labelled_in_that_order(tmp_path):
    mesh, _ = read(tmp_path / "a.vtk", POLYDATA)
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3], [1, 4, 2], [4, 2, 5]]
    assert regions(mesh) == {"6": [0, 1], "7": [2, 3]}
    assert mesh.curves["curve 5"].tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("vtk", {"binary": binary, "fmt_version": version})
        for binary in (False, True)
        for version in ("4.2", "5.1")
    ]
    + [("vtu", {"binary": False}), *(("vtu", {"compression": kind}) for kind in (None, "zlib", "lzma"))],
)
def test_grids_of_meshio_are_read_with_their_labels(tmp_path, form, options):
    plate = dm.shapes.plate(1, 1, cells=30)
    labels = np.arange(len(plate.triangles)) % 2 + 4
    data = {"current": [labels / 3], "gmsh:geometrical": [labels + 10], "gmsh:physical": [labels]}
    written = meshio.Mesh(plate.nodes, [("triangle", plate.triangles)], {"E": plate.nodes}, data)
    getattr(meshio, form).write(tmp_path / f"a.{form}", written, **options)
    mesh, warned = with_warnings(dm.read_mesh, tmp_path / f"a.{form}")
    assert np.allclose(corners(mesh), corners(plate), atol=1e-11)
    assert regions(mesh) == {str(n): np.flatnonzero(labels == n).tolist() for n in (4, 5)}
    assert warned == []


def test_all_pieces_are_read_and_merged(tmp_path):
    nodes, triangles = random_surface(4)
    mesh, _ = read(tmp_path / "a.vtu", vtu(nodes, triangles, "raw", compressed=True, pieces=2))
    assert np.array_equal(mesh.nodes, nodes)
    assert np.array_equal(mesh.triangles, triangles)


def test_xml_polygonal_data_is_read_with_the_masks_of_our_own_exports(tmp_path):
    data = vtu(*SQUARE).replace(b"UnstructuredGrid", b"PolyData").replace(b"Cells", b"Polys")
    mask = b'<CellData><DataArray type="UInt8" Name="region Upper half">0 1</DataArray></CellData></Piece>'
    mesh, _ = read(tmp_path / "a.vtp", data.replace(b"</Piece>", mask))
    assert regions(mesh) == {"Upper half": [1]}


def test_a_voxel_numbers_its_corners_row_by_row(tmp_path):
    points = np.indices((2, 2, 2)).reshape(3, -1).T[:, ::-1] * [1, 2, 3]
    data = vtk(points, [range(8)]).replace(b"POLYDATA", b"UNSTRUCTURED_GRID").replace(b"POLYGONS", b"CELLS")
    mesh, _ = read(tmp_path / "a.vtk", data + b"CELL_TYPES 1\n11\n")
    assert mesh.areas.sum() == pytest.approx(22)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (vtk(*SQUARE).replace(b"POLYDATA", b"STRUCTURED_GRID"), "Extract Surface"),
        (vtu(*SQUARE).replace(b"5 5", b"5 42"), "cell type 42"),
        (vtu(*SQUARE, "raw", True).replace(b"ZLib", b"LZ4"), "LZ4"),
        (
            vtu(*SQUARE, "raw", True).replace(struct.pack("<2Q", 1, 32768), struct.pack("<2Q", 2, 1 << 40)),
            "limit",
        ),
        (vtu(*SQUARE).replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
    ],
    ids=range(5),
)
def test_what_is_not_supported_is_named(tmp_path, data, cause):
    with pytest.raises(dm.InputError, match=cause):
        read(tmp_path / "a.vtu", data)
