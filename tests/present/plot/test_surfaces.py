import numpy as np
import pytest
import shown

import daskmom as dm


def test_flat_mesh_is_drawn_flat_with_its_gap_where_the_port_is(figure):
    mesh = dm.shapes.strip(0.06, 0.002, cells=6).rotated((1, 0, 0), np.pi / 2)
    ax = dm.plot.mesh(mesh, ports=dm.Port((0.01, 0, 0), (1, 0, 0)), ax=figure)
    faces, gap = ax.collections
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (mm)", "z (mm)")
    assert len(faces.get_paths()) == len(mesh.triangles)
    assert np.sort(gap.get_segments()[0], axis=0) == pytest.approx(np.array([[10, -1], [10, 1]]))


def test_mesh_in_space_names_its_regions_and_needs_axes_in_space(figure):
    mesh, port = shown.antennas.monopole()
    ax = dm.plot.mesh(mesh, ports=[port], ax=figure)
    assert ax.name == "3d" and [text.get_text() for text in ax.get_legend().texts] == ["ground", "post"]
    with pytest.raises(dm.InputError, match="projection='3d'"):
        dm.plot.mesh(mesh, ax=figure.add_subplot())


def test_current_of_a_dipole_peaks_at_the_feed_and_flows_one_way(figure):
    ax = dm.plot.current(shown.forbidding(shown.dipole(), 145e6), frequency=145e6, ax=figure)
    _, arrows = ax.collections
    at_feed = 1 / abs(shown.dipole().Z_in.sel(frequency=145e6).item()) / 0.02
    assert figure.axes[1].get_xlabel() == "|J| (mA/m)"
    assert figure.axes[1].get_xlim()[1] == pytest.approx(1e3 * at_feed, rel=0.03)
    tail_to_tip = np.array([path.vertices[3] - path.vertices[0] for path in arrows.get_paths()])
    assert len(tail_to_tip) > 5 and abs(np.sign(tail_to_tip[:, 0]).sum()) == len(tail_to_tip)


def test_arrows_behind_a_sphere_are_hidden(figure):
    operators = dm.operators(dm.shapes.sphere(1, subdivisions=1), 1e6)
    currents = operators.assign(I=("basis", np.random.default_rng(0).normal(size=120)))
    ax = dm.plot.current(currents, ax=figure)
    figure.draw_without_rendering()
    assert 30 <= len(ax.collections[1].get_paths()) <= 45  # of about one for each of the 80 triangles


def test_several_modes_at_once_are_refused():
    with pytest.raises(dm.InputError, match="one mode at a time"):
        dm.plot.current(shown.modes(), mode=[1, 2])


def test_load_and_a_port_between_two_rings_are_drawn_where_they_are(figure):
    wire, load = (
        dm.shapes.wire([(0, 0, 0), (0, 0, 1)], 0.002),
        dm.Load((0, 0, 0.75), (0, 0, 1), inductance=2e-8),
    )
    solution = dm.solve(dm.operators(wire, 1e8, loads=load), dm.Port((0, 0, 0.325), (0, 0, 1)))
    ax = dm.plot.mesh(solution, ax=figure)
    heights = {text.get_text(): text.get_position_3d()[2] for text in ax.texts}
    assert heights == pytest.approx({"port 1": 0.325, "20 nH": 0.75}, abs=0.03)


def test_automatic_scale_spans_the_body_and_not_its_strong_feed(figure):
    operators = dm.operators(dm.shapes.plate(1, 1, cells=(10, 10)), 1e6)
    J = np.outer([1e3, *np.geomspace(1e-3, 1, 199)], [1, 0, 0])
    currents = operators.drop_vars(list(operators)).assign(J=(("triangle", "xyz"), J))
    dm.plot.current(currents, decibels="auto", arrows=False, ax=figure)
    assert figure.axes[1].get_ylim() == pytest.approx((-57, 0), abs=0.7)


def test_view_is_from_the_side_of_the_port(figure):
    mesh = dm.shapes.sphere(1, subdivisions=0).joined(dm.shapes.strip(0.5, 0.02, cells=2).moved((0, 1.3, 0)))
    ax = dm.plot.mesh(mesh, ports=dm.Port((0, 1.3, 0), (1, 0, 0)), ax=figure)
    assert np.sin(np.radians(ax.azim)) > 0.5
