import meshio
import numpy as np
import pytest
from mesh_files import SQUARE, corners, gmsh2, gmsh4, gmsh_session, read, regions, with_warnings

import daskmom as dm
from daskmom.io.readers.gmsh import _TYPES

FORMATS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]


@pytest.fixture
def gmsh():
    with gmsh_session() as gmsh:
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
        yield gmsh


@pytest.fixture
def saved(gmsh, tmp_path):
    """Reads back what Gmsh itself writes of its current model."""

    def save(version=4.1, binary=0, suffix=".msh"):
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(tmp_path / f"model{suffix}"))
        return with_warnings(dm.read_mesh, tmp_path / f"model{suffix}")

    return save


def two_arms(gmsh):
    occ = gmsh.model.occ
    occ.fragment([(2, occ.addRectangle(-1, 0, 0, 1, 1))], [(2, occ.addRectangle(0, 0, 0, 2, 1))])
    occ.synchronize()
    middle = gmsh.model.getEntitiesInBoundingBox(-0.1, -0.1, -0.1, 0.1, 1.1, 0.1, 1)[0][1]
    gmsh.model.addPhysicalGroup(1, [middle], 1, "feed")
    gmsh.model.addPhysicalGroup(2, [1], 1, "levé rameno")
    gmsh.model.addPhysicalGroup(2, [1, 2], 9)
    gmsh.model.mesh.generate(2)


def box(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 2)
    gmsh.model.occ.synchronize()


def assert_two_arms(mesh):
    areas = {name: mesh.areas[members].sum() for name, members in mesh.regions.items()}
    assert areas == pytest.approx({"levé rameno": 1, "9": 3})
    assert mesh.areas.sum() == pytest.approx(3)
    feed = mesh.nodes[mesh.curves["feed"]]
    assert np.abs(feed[..., 0]).max() < 1e-12
    assert np.abs(feed[:, 0, 1] - feed[:, 1, 1]).sum() == pytest.approx(1)


@pytest.mark.parametrize(("version", "binary"), [*FORMATS, (4.0, 0)])
def test_physical_groups_are_regions_and_curves(gmsh, saved, version, binary):
    two_arms(gmsh)
    assert_two_arms(saved(version, binary)[0])


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_parametric_coordinates_are_passed_over(gmsh, saved, version, binary):
    two_arms(gmsh)
    gmsh.option.setNumber("Mesh.SaveParametric", 1)
    assert_two_arms(saved(version, binary)[0])


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_partitions_make_no_difference(gmsh, saved, version, binary):
    box(gmsh)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.partition(3)
    assert saved(version, binary)[0].areas.sum() == pytest.approx(10)


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("incomplete", [0, 1])
def test_higher_orders_and_quadrilaterals_cover_the_same_surface(gmsh, saved, order, incomplete):
    gmsh.option.setNumber("Mesh.RecombineAll", order % 2)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    two_arms(gmsh)
    gmsh.model.mesh.setOrder(order)
    mesh, warned = saved()
    assert_two_arms(mesh)
    assert len(warned) == 1
    assert "higher-order" in warned[0]


def test_the_table_of_element_types_agrees_with_gmsh(gmsh):
    for code, (shape, size) in _TYPES.items():
        if shape.corners != 6 or code in (6, 13, 18):  # Gmsh cannot describe its higher prisms.
            _, dimension, _, nodes, _, first_order_nodes = gmsh.model.mesh.getElementProperties(code)
            assert (dimension, first_order_nodes, nodes) == (*shape, size)


@pytest.mark.parametrize(("version", "binary"), FORMATS)
def test_a_volume_mesh_gives_its_surface_elements_or_else_its_boundary(gmsh, saved, version, binary):
    box(gmsh)
    gmsh.model.addPhysicalGroup(3, [1], 4, "body")
    gmsh.model.mesh.generate(3)
    mesh, warned = saved(version, binary)
    assert mesh.areas[mesh.regions["body"]].sum() == pytest.approx(10)
    assert len(mesh.basis.length) == 1.5 * len(mesh.triangles)
    assert "used the boundary" in warned[0]
    gmsh.model.addPhysicalGroup(2, [6], 4, "lid")
    mesh, warned = saved(version, binary)
    assert (list(mesh.regions), mesh.areas.sum()) == (["lid"], pytest.approx(1))
    assert "volume elements" in warned[0]


@pytest.mark.parametrize(
    ("suffix", "binary", "fields"),
    [
        (".bdf", 0, 0),
        (".bdf", 0, 1),
        (".bdf", 0, 2),
        (".stl", 0, 0),
        (".stl", 1, 0),
        (".vtk", 0, 0),
        (".vtk", 1, 0),
        (".off", 0, 0),
    ],
)
def test_what_gmsh_exports_in_other_formats_is_the_same_closed_box(gmsh, saved, suffix, binary, fields):
    box(gmsh)
    gmsh.model.mesh.generate(3)
    gmsh.option.setNumber("Mesh.BdfFieldFormat", fields)
    mesh, _ = saved(4.1, binary, suffix)
    assert np.allclose(corners(mesh), corners(saved()[0]), atol=1e-5)
    assert len(mesh.basis.length) == 1.5 * len(mesh.triangles)


def test_a_mesh_of_lines_is_refused_as_such(gmsh, saved):
    box(gmsh)
    gmsh.model.mesh.generate(1)
    with pytest.raises(dm.InputError, match="lines but no surface elements"):
        saved(2.2)


@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
@pytest.mark.parametrize("binary", [False, True])
def test_files_of_meshio_are_read_past_their_data_sections(tmp_path, version, binary):
    written = meshio.Mesh(SQUARE[0], [("triangle", SQUARE[1])])
    meshio.gmsh.write(tmp_path / "square.msh", written, version, binary)
    data = (tmp_path / "square.msh").read_bytes() + b'$NodeData\n1\n"$Nodes"\n$EndNodeData\n'
    mesh, _ = read(tmp_path / "square.msh", data)
    assert np.array_equal(corners(mesh), SQUARE[0][SQUARE[1]])


def test_a_name_in_a_legacy_code_page_is_read_and_called_a_guess(tmp_path):
    mesh, warned = read(tmp_path / "a.msh", gmsh2(*SQUARE).replace(b"sheet", "Fläche".encode("cp1252")))
    assert regions(mesh) == {"Fläche": [0, 1]}
    assert "Windows-1252" in warned[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gmsh2(*SQUARE).replace(b"2.2 0", b"3.0 0"), "not supported"),
        (gmsh2(*SQUARE).replace(b"$Nodes\n4", b"$Nodes\n3"), "count is wrong"),
        (gmsh2(*SQUARE).replace(b"$Elements\n2", b"$Elements\n3"), "1 fewer elements"),
        (gmsh2(*SQUARE).replace(b"1 3 4\n", b"1 3\n"), "Element 2"),
        (gmsh2(*SQUARE).replace(b"1 3 4\n", b"1 3 0\n"), "node 0"),
        (gmsh2(*SQUARE).replace(b"3 1.0 1.0", b"3 1,0 1,0"), "'3 1,0 1,0 0.0'.*point, not a comma"),
        (gmsh4(*SQUARE).replace(b"1.0 1.0", b"nan 1.0"), "Node 11 .* not finite"),
        (b'(0 "A mesh of Fluent")\n(2 3)\n', "not a Gmsh mesh"),
    ],
    ids=range(8),
)
def test_a_fault_is_named(tmp_path, data, cause):
    with pytest.raises(dm.InputError, match=cause):
        read(tmp_path / "a.msh", data)
