"""The formats that are little more than lists: I-DEAS, Gmsh 1, GiD, Medit and two counts."""

from itertools import product

import numpy as np
import pytest
from mesh_files import CASES, corners, data_set, gmsh_session, read, regions, with_warnings

import daskmom as dm

PLATES = {
    "plate.unv": [],
    "plate_counts.inp": [],
    "plate_v1.msh": ["7"],
    "plate_gid.msh": [],
    "plate.mesh": ["7"],
}
UNV = (CASES / "plate.unv").read_text()


@pytest.mark.parametrize("name", PLATES)
@pytest.mark.parametrize("spelling", [bytes, bytes.upper, bytes.lower])
def test_a_plate_is_read_in_any_letter_case(tmp_path, name, spelling):
    mesh, warned = read(tmp_path / name, spelling((CASES / name).read_bytes()))
    assert (len(mesh.nodes), len(mesh.triangles), len(mesh.basis.length)) == (9, 8, 8)
    assert mesh.areas.sum() == pytest.approx(0.0008)
    assert (regions(mesh), warned) == ({label: list(range(8)) for label in PLATES[name]}, [])


SIMPLICES = ["triangles", "tetrahedra"]
KINDS = [*SIMPLICES, "quadrilaterals", "hexahedra", "wedges"]


# Gmsh writes fewer kinds for Medit.
@pytest.mark.parametrize(
    ("suffix", "order", "kind"),
    [
        *product(["unv", "msh1"], [1, 2], KINDS),
        *product(["mesh"], [1], KINDS[:4]),
        *product(["mesh"], [2], SIMPLICES),
    ],
)
def test_what_gmsh_writes_has_the_area_of_its_box(tmp_path, suffix, order, kind):
    with gmsh_session() as gmsh:
        base = gmsh.model.occ.addRectangle(0, 0, 0, 1, 2)
        layers = {"numElements": [2], "recombine": True} if kind in ("hexahedra", "wedges") else {}
        gmsh.model.occ.extrude([(2, base)], 0, 0, 3, **layers)
        gmsh.model.occ.synchronize()
        dimension = 2 if kind in ("triangles", "quadrilaterals") else 3
        gmsh.model.addPhysicalGroup(dimension, [tag for _, tag in gmsh.model.getEntities(dimension)])
        settings = {"MeshSizeMin": 0.9, "ElementOrder": order, "SecondOrderIncomplete": 1}
        for option, value in (settings | {"RecombineAll": kind in ("quadrilaterals", "hexahedra")}).items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(tmp_path / f"box.{suffix}"))
    mesh, _ = with_warnings(dm.read_mesh, tmp_path / f"box.{suffix}")
    assert mesh.areas.sum() == pytest.approx(22)
    assert len(mesh.basis.length) == 1.5 * len(mesh.triangles)


def test_groups_of_a_universal_file_are_regions_and_curves(tmp_path):
    beam = data_set(2412, "20 11 2 1 7 2\n0 1 1\n4 5\n")
    groups = "1 0 0 0 0 0 0 3\nPatch 1\n8 2 0 0 8 1 0 0\n7 5 0 0\n"
    groups += "2 0 0 0 0 0 0 0\nempty\n3 0 0 0 0 0 0 1\n12\n8 20 0 0\n"
    text = UNV + beam + data_set(2467, groups) + data_set(2429, "4 0 0 0 0 0 0 2\nolder\n8 8 8 7\n")
    mesh, warned = read(tmp_path / "a.unv", text.encode())
    assert (regions(mesh), warned) == ({"Patch 1": [0, 1], "older": [6, 7]}, [])
    assert mesh.nodes[mesh.curves["12"]].tolist() == [[[0, -0.01, 0], [0, 0, 0]]]


@pytest.mark.parametrize(
    ("per_metre", "unit", "size"), [(1, None, 1), (1, "mm", 1e-3), (1000, None, 1e-3), (1000, "mm", 1e-3)]
)
def test_a_universal_file_s_unit_counts_unless_it_is_the_metre(tmp_path, per_metre, unit, size):
    units = data_set(
        164, f"         5mm (milli-newton)            2\n{per_metre}.0D+00 1.0D+03 1.0D+00\n273.15\n"
    )
    (tmp_path / "a.unv").write_text(units + UNV)
    mesh, warned = with_warnings(dm.read_mesh, tmp_path / "a.unv", unit)
    assert (mesh.nodes.max(), warned) == (pytest.approx(0.02 * size), [])


def test_the_meshes_of_a_gid_file_share_their_nodes(tmp_path):
    text = """MESH "Patch #1" dimension = 2 ElemType Triangle Nnode = 3
Unit "mm"
# color 1 0 0
Coordinates
10 0 0
20 1 0
30 1 1
40 0 1
50 2 0
End Coordinates
Elements
1 20 50 30 4
End Elements
MESH dimension 2 ElemType Quadrilateral Nnode 4
Coordinates
End Coordinates
Elements
2 10 20 30 40
End Elements
"""
    mesh, _ = read(tmp_path / "a.msh", text.encode())
    assert (mesh.areas.sum(), len(mesh.basis.length)) == (pytest.approx(1.5e-6), 2)
    assert regions(mesh) == {"Patch #1": [0], "4": [0]}


def test_a_plane_medit_mesh_keeps_its_edges_and_passes_over_the_rest(tmp_path):
    text = """MeshVersionFormatted 1 Dimension 2 Identifier "Vertices 3"
Vertices 4  0 0 1  1 0 1  1 1 1  0 1 1
Edges 1  1 3 5
Corners 2 1 2
Triangles 2  1 2 3 0  1 3 4 2
End"""
    mesh, warned = read(tmp_path / "a.mesh", text.encode())
    assert np.array_equal(corners(mesh)[1], [(0, 0, 0), (1, 1, 0), (0, 1, 0)])
    assert (regions(mesh), list(mesh.curves), warned) == ({"2": [1]}, ["curve 5"], [])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", "*Heading\n a.inp\n*NODE\n1, 0, 0, 0\n", "Abaqus"),
        ("a.txt", "** made by hand\n*node\n1, 0, 0, 0\n", "Abaqus"),
        ("a.inp", "4 2 0 0 0\n", "numbers of nodes and of triangles"),
        ("a.inp", "3 1\n0 0 0\n1 0 0\n0 1 0\n0 1 2\n", "node 0"),
        ("a.inp", "3 1\n1 0 0 0\n2 1 0 0\n3 0 1 0\n1 2 3\n", "needs 3 numbers, but has 4"),
        ("a.inp", "3 9000000\n", "limit"),
        ("a.mesh", "MFEM mesh v1.0\n", "not a Medit mesh"),
        ("a.mesh", "MeshVersionFormatted 2\nTrianglesP3 0\n", "not supported"),
        ("a.mesh", "MeshVersionFormatted 2\nTriangles 9000000\n", "limit"),
        ("a.msh", "MESH dimension 3 ElemType Sphere Nnode 1\nElements\n1 1 2\nEnd Elements\n", "Sphere"),
        ("a.unv", UNV + data_set(2467, "1 0 0 0 0 0 0 1\nfeed\n8 99 0 0\n"), "element 99"),
        ("a.unv", data_set(780, ""), "2412"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_read_is_refused_by_name(tmp_path, name, text, cause):
    with pytest.raises(dm.InputError, match=cause):
        read(tmp_path / name, text.encode())
