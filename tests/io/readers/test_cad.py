import re

import numpy as np
import pytest
from conductors import impedance
from mesh_files import CASES, gmsh_session, read, with_warnings

import daskmom as dm
from daskmom.mesh.repair import components
from daskmom.mesh.triangles import side_lengths, sides_of


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A box of 10 × 20 × 30 mm, and a fin of 10 × 10 mm that merely touches its side."""
    folder = tmp_path_factory.mktemp("Modely antén")
    with gmsh_session() as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 10, 20, 30)
        gmsh.model.occ.addRectangle(10, 3, 7, 10, 10)
        gmsh.model.occ.synchronize()
        for suffix in "step", "iges", "brep":
            gmsh.write(str(folder / f"model.{suffix}"))
    return folder


@pytest.mark.parametrize(("suffix", "unit"), [("step", None), ("iges", "mm"), ("brep", "mm")])
def test_touching_faces_are_meshed_together_at_the_edge_length_asked_for(folder, suffix, unit):
    mesh, warned = with_warnings(dm.read_mesh, folder / f"model.{suffix}", unit, edge_length=2.5e-3)
    assert mesh.areas.sum() == pytest.approx(2300e-6)
    assert np.median(side_lengths(mesh.nodes, mesh.triangles)) == pytest.approx(2.5e-3, rel=0.15)
    assert np.bincount(sides_of(mesh.triangles).sharing)[[1, 3]].tolist() == [12, 4]
    areas = sorted(mesh.areas[members].sum() * 1e6 for members in mesh.regions.values())
    assert areas == pytest.approx([100, 200, 200, 300, 300, 600, 600])
    # In this IGES file the box is loose faces.
    assert ["1 solid" in each for each in warned] == [True] * (suffix != "iges")


def test_the_unit_that_a_step_file_states_prevails(folder, tmp_path):
    text = (folder / "model.step").read_text().replace(".MILLI.", ".CENTI.")
    mesh, warned = read(tmp_path / "a.STP", text.encode("utf-16"), unit="mm", edge_length=0.1)
    assert mesh.areas.sum() == pytest.approx(2300e-4)
    assert "states its own" in warned[0]


@pytest.mark.parametrize(
    ("edge_length", "cause"), [(None, "give edge_length"), (1e-6, "limit"), (0, "positive")]
)
def test_an_edge_length_that_will_not_do_is_refused(folder, edge_length, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.read_mesh(folder / "model.step", edge_length=edge_length)


@pytest.mark.parametrize("suffix", ["step", "iges", "brep"])
def test_a_truncated_model_is_refused(folder, tmp_path, suffix):
    data = (folder / f"model.{suffix}").read_bytes()
    for length in len(data) // 2, len(data) - 100:
        with pytest.raises(dm.InputError, match="cut short"):
            read(tmp_path / f"a.{suffix}", data[:length], edge_length=5)


def test_a_step_file_that_lacks_entities_is_refused(folder, tmp_path):
    lines = (folder / "model.step").read_text().splitlines(keepends=True)
    with pytest.raises(dm.InputError, match="does not define"):
        read(tmp_path / "a.step", "".join(x for x in lines if "ADVANCED_FACE" not in x), edge_length=0.01)


def test_no_face_is_lost_where_unsewn_faces_fail_to_intersect(tmp_path):
    with gmsh_session() as gmsh:
        gmsh.model.occ.addDisk(0, 0, 0, 40, 40)
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 60, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "monopole.igs"))
    mesh, _ = with_warnings(dm.read_mesh, tmp_path / "monopole.igs", edge_length=0.005)
    assert mesh.areas.sum() == pytest.approx(np.pi * (40**2 + 2 * 60 + 1) * 1e-6, rel=0.01)
    assert len(np.unique(components(len(mesh.triangles), *mesh.basis.triangles.T))) == 1


def test_without_gmsh_the_message_names_the_extra(folder, tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1 is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(dm.InputError, match=r"libGLU.*cad extra"):
        dm.read_mesh(folder / "model.step", edge_length=0.01)


def modelled(folder, draw):
    """The path of a STEP file, and the area of its faces in m²."""
    with gmsh_session() as gmsh:
        draw(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        gmsh.write(str(folder / "a.step"))
        return folder / "a.step", 1e-6 * sum(gmsh.model.occ.getMass(*x) for x in gmsh.model.getEntities(2))


def test_a_board_that_becomes_metal_is_warned_of(folder):
    mesh, [warning] = with_warnings(dm.read_mesh, CASES / "dipole_on_board.step", edge_length=0.01)
    assert re.search(r"Every face is metal.* 1 solid .* 1 sheet", warning)
    [chosen] = re.findall(r'mesh.selected\("(.*)"\)', warning)
    assert np.ptp(mesh.selected(chosen).nodes, axis=0).min() < 1e-12


@pytest.mark.parametrize(("height", "warnings"), [(1, 1), (2, 0)])
def test_solids_are_warned_of_if_they_touch(tmp_path, height, warnings):
    path, _ = modelled(
        tmp_path, lambda occ: (occ.addBox(0, 0, 0, 9, 9, 1), occ.addBox(2, 2, height, 5, 5, 1))
    )
    warned = with_warnings(dm.read_mesh, path, edge_length=0.003)[1]
    assert ["2 solids" in each for each in warned] == [True] * warnings


def test_a_thin_rod_gets_long_triangles_and_the_impedance_of_a_wire(folder):
    mesh, warned = with_warnings(dm.read_mesh, CASES / "thin_rod.step", edge_length=0.01)
    assert len(mesh.triangles) < 2000
    assert (mesh.areas.sum(), warned) == (pytest.approx(0.00151, rel=0.02), [])
    axis = np.eye(3)[np.ptp(mesh.nodes, axis=0).argmax()]
    tube = dm.shapes.cylinder(0.5e-3, 0.48, cells=48, caps=True)
    expected = impedance(tube, (0, 0, 0), (0, 0, 1), 300e6)
    assert impedance(mesh, mesh.centre, axis, 300e6) == pytest.approx(expected, rel=0.01)


def boom_with_elements(occ):
    elements = [(3, occ.addCylinder(x, 0, -80, 0, 0, 160, r)) for x, r in [(20, 0.5), (100, 1), (170, 0.7)]]
    occ.fuse([(3, occ.addCylinder(0, 0, 0, 200, 0, 0, 2))], elements)


def coil(occ):
    turns = np.linspace(0, 4 * np.pi, 49)
    path = occ.addSpline([occ.addPoint(20 * np.cos(t), 20 * np.sin(t), 2 * t) for t in turns])
    disc = occ.addDisk(20, 0, 0, 0.5, 0.5, zAxis=[0, 20, 2])
    occ.addPipe([(2, disc)], occ.addWire([path]), "Frenet")
    occ.remove([(2, disc), (1, path), *occ.getEntities(0)])


@pytest.mark.parametrize(
    "draw",
    [
        boom_with_elements,
        coil,
        lambda occ: occ.addTorus(0, 0, 0, 50, 0.5),
        lambda occ: occ.addCone(0, 0, 0, 0, 0, 100, 1, 0),
        lambda occ: occ.cut(
            [(3, occ.addCylinder(0, 0, 0, 0, 30, 100, 0.5))], [(3, occ.addBox(-50, -50, 90, 99, 99, 50))]
        ),
    ],
    ids=["boom", "coil", "ring", "spike", "slanted end"],
)
def test_wires_of_any_shape_stay_closed_in_few_triangles(tmp_path, draw):
    path, area = modelled(tmp_path, draw)
    mesh, warned = with_warnings(dm.read_mesh, path, edge_length=0.01)
    assert len(mesh.triangles) < 2500
    assert mesh.areas.sum() == pytest.approx(area, rel=0.02)
    assert (sides_of(mesh.triangles).sharing == 2).all()
    assert all(re.fullmatch(r"a.step: merged \d+ coincident nodes.", each) for each in warned)
