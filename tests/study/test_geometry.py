import inspect
import shutil
from pathlib import Path

import numpy as np
import pytest
from studies import planned
from surfaces import helix

import daskmom as dm
from daskmom.study.geometry import SHAPES

STRIP_FILE = Path(__file__).parents[1] / "data" / "strip.msh"
HEAD = "ka = 0.1\noperators = {}\n"


def corners(mesh):
    return np.stack([mesh.nodes.min(axis=0), mesh.nodes.max(axis=0)])


@pytest.mark.parametrize("shape", dm.shapes.__all__)
def test_every_argument_of_every_shape_is_a_key(shape):
    common = {"shape", "name", "scale", "rotate", "move", "refine"}
    assert set(SHAPES[shape].model_fields) - common == set(
        inspect.signature(getattr(dm.shapes, shape)).parameters
    )


def test_a_part_is_scaled_then_rotated_then_moved(tmp_path):
    part = """[mesh]
    move = [0, 0, "1 m"]
    rotate = {axis = "z", angle = "90 deg"}
    scale = [2, 1, 1]
    shape = "Plate"
    length = "1 m"
    width = "50 cm"
    cells = [2, 2]"""
    np.testing.assert_allclose(corners(planned(tmp_path, HEAD + part).mesh), [[-0.25, -1, 1], [0.25, 1, 1]])


@pytest.mark.parametrize(("hand", "mirror"), [("right", 1), ("left", -1)])
@pytest.mark.parametrize("typed", ["", "[0.16, 0, 0.03],"])
def test_a_helix_stands_for_its_points_and_takes_a_port_as_it_is(tmp_path, hand, mirror, typed):
    coil = f"{{radius = 0.16, pitch = 0.22, turns = 2, centre = [0, 0, 0.03], hand = '{hand}'}}"
    part = f"shape = 'wire'\nradius = 0.002\ncaps = false\npoints = [[0.16, 0, 0], {typed} {coil}]"
    plan = planned(tmp_path, f"ka = 1\n[mesh]\n{part}\n[[port]]\nat = [0.16, 0, 0.01]\ndirection = 'z'")
    points = np.vstack([(0.16, 0, 0), helix(2, 24, height=0.03)]) * (1, mirror, 1)
    np.testing.assert_allclose(plan.mesh.nodes, dm.shapes.wire(points, 0.002, caps=False).nodes, atol=1e-12)
    assert plan.mesh_changes == []


@pytest.mark.parametrize(
    ("keys", "area"),
    [
        ("shape = 'box', size = 0.5, edge_length = 1", 6),
        ("shape = 'polygon', edge_length = 1, points = [[0, 0], [1, 0], [0, 1]]", 2),
    ],
)
def test_a_part_is_refined_at_its_final_size(tmp_path, keys, area):
    mesh = planned(tmp_path, f"{HEAD}mesh = {{{keys}, scale = 2, refine = 0.3}}").mesh
    assert mesh.areas.sum() == pytest.approx(area)
    assert mesh.basis.length.max() <= 0.3


@pytest.mark.parametrize(("merge", "unknowns"), [("true", 3), ("false", 2)])
def test_parts_are_joined_and_named(tmp_path, recwarn, merge, unknowns):
    part = "[[mesh]]\nshape = 'strip'\nlength = 1\nwidth = 1\ncells = 1\n"
    mesh = planned(tmp_path, f"{HEAD}merge = {merge}\n{part}{part}name = 'right'\nmove = [1, 0, 0]").mesh
    assert len(mesh.basis.length) == unknowns
    assert mesh.regions["right"].tolist() == [2, 3]


@pytest.mark.parametrize("path", ['"../maillage é/a b.MSH"', r"'..\maillage é\a b.MSH'"])
def test_a_path_is_relative_to_the_study(tmp_path, path):
    for folder in "studies", "maillage é":
        (tmp_path / folder).mkdir()
    shutil.copy(STRIP_FILE, tmp_path / "maillage é" / "a b.MSH")
    plan = planned(tmp_path / "studies", f"{HEAD}output = 'out'\nmesh = {{file = {path}, unit = 'mm'}}")
    np.testing.assert_allclose(corners(plan.mesh), [[-5e-4, -1e-5, 0], [5e-4, 1e-5, 0]])
    assert plan.outputs.products[0].store == tmp_path / "studies" / "out" / "operators.zarr"


@pytest.mark.parametrize(
    ("mesh", "place"),
    [
        (f"{{file = '{STRIP_FILE}', unit = 'mm', move = [10, 0, 0]}}", r"mesh.move\[1\]"),
        ("{shape = 'strip', length = 58, width = '1 mm'}", "mesh.length"),
    ],
)
def test_a_bare_length_is_refused_beside_other_units(tmp_path, mesh, place):
    with pytest.raises(dm.InputError, match=f"line 3, {place}: .* has no unit"):
        planned(tmp_path, f"{HEAD}mesh = {mesh}")


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        ("'none.stl'", "line 3, mesh: .*none.stl"),
        ("[]", "empty"),
        ("{radius = 1}", "either a file or a shape"),
        ("{shap = 'sphere'}", "Did you mean 'shape'"),
        ("{shape = 'shpere'}", "mesh.shape: .*Did you mean 'sphere'"),
        ("{shape = 'wire', radius = 1, points = [[0, 0, 0], [1, 0]]}", r"mesh.points\[2\]: .*three values"),
        ("{shape = 'wire', radius = 1, points = {radius = 9, pitch = 9}}", "'turns' is missing"),
        ("{shape = 'wire', radius = 1, points = {radius = 9, pitch = 9, turns = 1e9}}", "100,000 points"),
        ("{shape = 'sphere'}", "'radius' is missing"),
        ("{shape = 'sphere', radius = 1, width = 1}", "Unknown key 'width'"),
        ("{shape = 'plate', length = 1, width = 1, cells = [100000, 100000]}", "limit of 5,000,000"),
        (f"{{file = '{STRIP_FILE}', unit = 'furlong'}}", "mesh.unit: Unknown unit"),
        (f"{{file = '{STRIP_FILE}', regions = 'lid'}}", "mesh.regions: .*no region 'lid'"),
        ('"C:\\temp\\new.stl"', "backslash"),
    ],
)
def test_a_bad_mesh_is_refused_at_its_place(tmp_path, mesh, cause):
    with pytest.raises(dm.InputError, match=cause):
        planned(tmp_path, f"{HEAD}mesh = {mesh}")
