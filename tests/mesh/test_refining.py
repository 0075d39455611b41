import numpy as np
import pytest
from surfaces import edge_lengths, is_one_conductor

import daskmom as dm
from daskmom.mesh.facts import longest_edge

shapes = dm.shapes
FIN = shapes.strip(1, 0.02, cells=2).rotated((1, 0, 0), np.pi / 2).moved((0, 0, 0.01))
MESHES = {
    "graded": shapes.plate(1, 1, cells=6, graded=True),
    "sphere": shapes.sphere(0.3, subdivisions=0),
    "junction": shapes.plate(1, 1, cells=2).joined(FIN),
    "ring": shapes.loop(0.5, 0.02, segments=7),
    "tube": shapes.cylinder(0.01, 1, segments=5, cells=3, caps=True),
}


@pytest.mark.parametrize("longest", [0.07, 0.19])
@pytest.mark.parametrize("name", MESHES)
def test_refining_keeps_the_surface_its_regions_and_its_curves(name, longest):
    rng, plain = np.random.default_rng(0), MESHES[name]
    region, curve = rng.random(len(plain.triangles)) < 0.3, plain.basis.edge[::5]
    coarse = dm.Mesh(plain.nodes, plain.triangles, {"some": region}, curves={"line": curve})
    fine = coarse.refined(longest)
    assert longest_edge(fine) <= longest * (1 + 1e-9) and is_one_conductor(fine)

    def sizes(mesh):
        line = np.linalg.norm(np.diff(mesh.nodes[mesh.curves["line"]], axis=1), axis=2).sum()
        moment = mesh.areas @ (mesh.nodes[mesh.triangles].mean(axis=1) + 1)
        rims = [edge_lengths(mesh, sharing).sum() for sharing in (1, 3)]
        return [*moment, mesh.areas[mesh.regions["some"]].sum(), line, *rims]

    assert sizes(fine) == pytest.approx(sizes(coarse))
    sides = {frozenset(row[[n, n - 1]].tolist()) for row in fine.triangles for n in range(3)}
    assert sides >= set(map(frozenset, fine.curves["line"].tolist()))


def test_a_fine_mesh_stays_as_it_is():
    np.testing.assert_array_equal(MESHES["graded"].refined(1).triangles, MESHES["graded"].triangles)


def test_a_strip_stays_one_cell_wide():
    assert len(shapes.strip(1, 0.002, cells=2).refined(0.0101).triangles) == 2 * 102


@pytest.mark.parametrize(("longest", "cause"), [(0, "positive"), (1e-6, "limit")])
def test_an_impossible_edge_length_is_refused(longest, cause):
    with pytest.raises(dm.InputError, match=cause):
        MESHES["graded"].refined(longest)
