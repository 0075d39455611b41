import warnings

import meshio
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import daskmom as dm

pytestmark = pytest.mark.filterwarnings(
    "error::daskmom.MeshWarning", "ignore:overflow encountered:RuntimeWarning:meshio"
)

SUFFIXES = [".msh", ".msh2", ".stl", ".vtu", ".nas"]
BALL = dm.shapes.sphere(0.3, subdivisions=0).rotated((1, 2, 3), 0.7).moved((0.01, -0.2, 1 / 3))
REGIONS = {"top side": [0, 1, 2, 7, 19], "Fläche 天线": [2, 3, 7], "7": [10, 12]}
CURVES = {"feed": BALL.triangles[:2, :2], "rim": BALL.triangles[5:6, :0:-1]}
ANTENNA = dm.Mesh(BALL.nodes, BALL.triangles, REGIONS, curves=CURVES)
RECORDS = [
    'a"\n$EndPhysicalNames\n$Nodes\n1\n',
    "$EndPhysicalNames",
    "x\nendsolid\nsolid y\nfacet vertex endloop",
    "x\nENDDATA\nINCLUDE 'other.nas'\nGRID,1,,9.,9.,9.",
    '"/><DataArray Name="<!ENTITY &amp;',
    "x" * 300 + " CTRIA3,99,1,1,2,9",
    *[" ", "a\\", "%d %s", "e\u0301", "\ufeff", "\ud800", "\0", "1", "curve 1", "a\tb", "a b", "a\rb"],
]


def lists(groups):
    return {name: np.asarray(members).tolist() for name, members in groups.items()}


def written(mesh, path, **options):
    """The text of the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        dm.write_mesh(mesh, path, **options)
    assert all(warning.category is dm.MeshWarning and warning.filename == __file__ for warning in caught)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("suffix", [".msh", ".MSH4", ".gmsh", ".vtu", ".nas", ".bdf", ".fem", ".blk"])
def test_overlapping_regions_and_curves_come_back(tmp_path, suffix):
    back = dm.read_mesh(dm.write_mesh(ANTENNA, tmp_path / f"a{suffix}"))
    assert np.array_equal(back.triangles, ANTENNA.triangles)
    assert (lists(back.regions), lists(back.curves)) == (REGIONS, lists(CURVES))


@st.composite
def meshes(draw):
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    order = random.permutation(12)
    nodes = (BALL.nodes + random.normal(0, 0.01, (12, 3)))[order] * 10.0 ** draw(st.integers(-8, 8))
    triangles = random.permuted(random.permutation(np.argsort(order)[BALL.triangles]), axis=1)
    names = st.lists(st.text(min_size=1, max_size=6) | st.sampled_from(RECORDS), max_size=4)
    regions = {name: random.choice(20, random.integers(1, 8)) for name in draw(names)}
    curves = {name: triangles[random.choice(20, 3, replace=False), :2] for name in draw(names)}
    return dm.Mesh(nodes, triangles, regions, curves=curves)


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(mesh=meshes())
@example(mesh=dm.Mesh(BALL.nodes, BALL.triangles, {name: [n] for n, name in enumerate(RECORDS)}))
def test_whatever_does_not_come_back_was_warned_of_by_name(tmp_path_factory, suffix, mesh):
    path = tmp_path_factory.getbasetemp() / f"round-trip{suffix}"
    told = written(mesh, path, overwrite=True)
    back = dm.read_mesh(path)
    tolerance = 5e-11 if suffix == ".nas" else 0
    np.testing.assert_allclose(back.nodes[back.triangles], mesh.nodes[mesh.triangles], tolerance, 0)
    assert suffix == ".stl" or np.array_equal(back.triangles, mesh.triangles)
    assert suffix != ".nas" or not told
    for before, after in (mesh.regions, back.regions), (mesh.curves, back.curves):
        before, after = lists(before), lists(after)
        for name in before.keys() - after.keys():
            assert repr(name) in told
        for name, members in after.items():
            sources = [old for old in before if old == name or f"{old!r} as {name!r}" in told]
            assert members in [before[old] for old in sources]
        assert suffix in (".stl", ".msh2") or len(after) == len(before)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_mesh_of_a_dataset_gives_the_same_operators_again(tmp_path, suffix):
    ops = dm.operators(BALL, 1e8)
    again = dm.operators(dm.read_mesh(dm.write_mesh(ops, tmp_path / f"a{suffix}")), 1e8)
    # Rounded nodes may tip the choice of a quadrature rule, within the tolerance.
    error = np.linalg.norm(again.Z.values - ops.Z.values) / np.linalg.norm(ops.Z.values)
    assert error <= (1e-6 if suffix == ".nas" else 0)


@pytest.mark.parametrize("suffix", [".msh", ".stl", ".vtu", ".nas"])
def test_meshio_finds_the_triangles_and_regions(tmp_path, suffix):
    written(ANTENNA, path := tmp_path / f"a{suffix}")
    found = meshio.read(path)
    corners = found.points[found.cells_dict["triangle"]]
    np.testing.assert_allclose(corners, BALL.nodes[BALL.triangles], 1e-12 if suffix == ".nas" else 0)
    if suffix == ".msh":
        assert {name: found.cell_sets_dict[name]["triangle"].tolist() for name in REGIONS} == REGIONS
    elif suffix == ".vtu":
        masks = {name: found.cell_data[f"region {name}"][0] for name in REGIONS}
        assert {name: np.flatnonzero(mask).tolist() for name, mask in masks.items()} == REGIONS
    elif suffix == ".nas":
        assert np.flatnonzero(found.cell_data["nastran:ref"][0] == 7).tolist() == REGIONS["7"]
    else:
        normals = found.cell_data["facet_normals"][0]
        outward = corners.mean(axis=1) - BALL.centre
        np.testing.assert_allclose(normals, outward / np.linalg.norm(outward, axis=1)[:, None], atol=1e-8)


@pytest.mark.parametrize("suffix", [".msh", ".msh2", ".stl", ".nas"])
def test_gmsh_finds_the_triangles_and_groups(tmp_path, suffix):
    try:
        import gmsh
    except (ImportError, OSError):
        pytest.skip("Gmsh cannot be loaded")
    written(ANTENNA, path := tmp_path / f"a{suffix}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(path))

        def centres(dimension, entities):
            found = [gmsh.model.mesh.getBarycenters(dimension, tag, False, True) for tag in entities]
            return np.sort(np.concatenate(found)[::3])

        groups = {
            gmsh.model.getPhysicalName(*group): centres(
                group[0], gmsh.model.getEntitiesForPhysicalGroup(*group)
            )
            for group in gmsh.model.getPhysicalGroups()
        }
        groups["all"] = centres(2, [-1])
    finally:
        gmsh.finalize()
    expected = {"all": BALL.triangles}
    if suffix.startswith(".msh"):
        expected |= {name: BALL.triangles[members] for name, members in REGIONS.items()} | CURVES
    if suffix == ".msh2":
        del expected["top side"]
    for name, cells in expected.items():
        np.testing.assert_allclose(groups[name], np.sort(BALL.nodes[cells, 0].mean(axis=1)), atol=1e-12)


def test_stl_keeps_the_smaller_of_overlapping_regions_and_names_what_it_leaves_out(tmp_path):
    told = written(ANTENNA, tmp_path / "a.stl")
    assert "left out the region 'top side'" in told and "left out the curves 'feed', 'rim'" in told
    assert lists(dm.read_mesh(tmp_path / "a.stl").regions) == {"Fläche 天线": [2, 3, 7], "7": [10, 12]}


def test_an_empty_region_is_named(tmp_path):
    mesh = dm.Mesh(BALL.nodes, BALL.triangles, {"none": []})
    assert written(mesh, tmp_path / "a.msh") == "a.msh: left out the empty region 'none'."


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_slit_stays_open_or_is_said_to_close(tmp_path, suffix):
    square = dm.shapes.plate(1, 1, cells=(1, 1))
    with warnings.catch_warnings(action="ignore"):
        slit = square.joined(square.moved((1, 0, 0)), merge=False)
        told = written(slit, tmp_path / f"a{suffix}")
        unknowns = len(dm.read_mesh(tmp_path / f"a{suffix}", merge=False).basis.length)
    assert "2 coincident nodes" in told
    assert (unknowns, "are connected" in told, "merge=False" in told) == (
        (3, True, False) if suffix == ".stl" else (2, False, True)
    )


def test_coordinates_are_in_the_unit_that_is_asked_for(tmp_path):
    path = dm.write_mesh(dm.shapes.plate(0.04, 0.03, cells=(1, 1)), tmp_path / "a.vtu", unit="mm")
    assert np.ptp(meshio.read(path).points, axis=0).tolist() == [40, 30, 0]


def test_nastran_fills_its_fields_and_keeps_to_its_columns(tmp_path):
    nodes = [(1 / 3, -2 / 3, 0), (-1e-5 / 3, 100 - 1e-14, -1e-17 / 7), (0.1, 1e-9 - 1e-24, 2)]
    path = dm.write_mesh(dm.Mesh(nodes, [(0, 1, 2)], {"long name " * 30: [0]}), tmp_path / "a.nas")
    lines = path.read_text().splitlines()
    grids = zip(lines[-8:-2:2], lines[-7:-2:2], strict=True)
    assert [[one[40:56].strip(), one[56:].strip(), two[8:].strip()] for one, two in grids] == [
        [".333333333333333", "-.66666666666667", "0."],
        ["-3.33333333333-6", "100.", "-1.4285714286-18"],
        [".1", "1.-9", "2."],
    ]
    assert max(map(len, lines)) <= 80


def test_nastran_tells_of_rounding_that_matters(tmp_path):
    assert "moved nodes" in written(BALL.moved((1e10, 0, 0)), tmp_path / "a.nas")


def test_a_nastran_property_without_a_comment_keeps_its_number_and_a_damaged_comment_is_refused(tmp_path):
    path = dm.write_mesh(BALL.named("ball"), tmp_path / "a.nas")
    text = path.read_text()
    path.write_text(text.replace("CTRIA3         1       1", "CTRIA3         1       5"))
    assert lists(dm.read_mesh(path).regions) == {"5": [0], "ball": list(range(1, 20))}
    path.write_text(text.replace('"ball"]', '"ball'))
    with pytest.raises(dm.InputError, match="comment on property 1"):
        dm.read_mesh(path)


def test_a_file_is_replaced_only_if_asked_and_only_by_a_whole_one(tmp_path):
    path = dm.write_mesh(BALL, tmp_path / "a.stl")
    before = path.read_bytes()
    with pytest.raises(dm.InputError, match="already exists"):
        dm.write_mesh(BALL.named("ball"), path)
    with pytest.raises(dm.MeshWarning):
        dm.write_mesh(ANTENNA, path, overwrite=True)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("mesh", "name", "unit", "cause"),
    [
        (BALL, "a.obj", None, "must end in .msh"),
        (BALL.nodes, "a.msh", None, "Expected a dm.Mesh"),
        (BALL, "a.msh", "furlong", "Unknown unit"),
        (BALL, "a.msh", 1e-320, "coordinate beyond"),
    ],
)
def test_bad_input_is_refused(tmp_path, mesh, name, unit, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.write_mesh(mesh, tmp_path / name, unit)
    assert not list(tmp_path.iterdir())
