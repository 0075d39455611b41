from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np

import daskmom as dm
from daskmom.present.plot import notebook

BLUE, ORANGE, VIOLET = (128, 177, 211), (245, 154, 60), (123, 44, 191)


def pixels(mesh, *colours):
    """How many have each colour, in any shade."""
    image = plt.imread(BytesIO(notebook.mesh_png(mesh)))[..., :3] + 1e-6
    hues = image / np.linalg.norm(image, axis=2, keepdims=True)
    return [(hues @ colour > 0.999 * np.linalg.norm(colour)).sum() for colour in colours]


def test_patch_is_not_hidden_by_the_large_triangles_of_its_ground():
    figures = plt.get_fignums()
    patch = dm.shapes.plate(0.5, 0.5, cells=2).moved((0, 0, 0.005)).named("patch")
    ground, top = pixels(dm.shapes.plate(1, 1, cells=3).named("ground").joined(patch), BLUE, ORANGE)
    assert 0.22 < top / (ground + top) < 0.28
    assert plt.get_fignums() == figures


def test_mesh_that_is_drawn_coarser_keeps_its_wire_and_its_curve(monkeypatch):
    monkeypatch.setattr(notebook, "_MOST_TRIANGLES", 300)
    wire = dm.shapes.wire([(0, 0, 0.1), (0, 0, 1)], 1e-4).named("wire")
    plain = dm.shapes.plate(1, 1, cells=24).named("plate").joined(wire)
    marked = dm.Mesh(plain.nodes, plain.triangles, plain.regions, curves={"feed": plain.basis.edge[:1]})
    plate, line, curve = pixels(marked, BLUE, ORANGE, VIOLET)
    assert plate > 5000 and line > 50 and curve > 20
    assert pixels(plain, VIOLET) == [0], "a wire's own rings are no place of a port"
