import numpy as np
import pytest
import shown
from scipy.spatial.transform import Rotation

import daskmom as dm
from daskmom.kernels.fields.far_field import spherical_frames


def radiating(field, theta=shown.THETA, phi=shown.PHI):
    """A far-field dataset that holds `field(r̂)` in the place of the dipole's."""
    frames = spherical_frames(*(each.ravel() for each in np.meshgrid(theta, phi, indexing="ij")))
    F = np.einsum("ncx,nx->nc", frames[:, 1:], field(frames[:, 0])).reshape(len(theta), len(phi), 2)
    one = shown.dipole_pattern().isel(frequency=0, excitation=0).drop_dims(["theta", "phi"])
    return one.assign_coords(theta=theta, phi=phi).assign(
        F=(("theta", "phi", "polarization"), F), directivity=(("theta", "phi"), (abs(F) ** 2).sum(axis=2))
    )


def beam(along, polarization):
    """A short dipole times a cardioid: (1 + cos ψ)/2 in the H plane, and cos ψ times that in the E plane."""
    return lambda r: np.outer((1 + r @ along) / 2, polarization)


def power(line):
    return 10 ** (line.get_ydata() / 10)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize("seed", range(3))
def test_planes_follow_a_beam_however_it_is_turned(figure, seed):
    along, polarization, _ = Rotation.random(rng=seed).as_matrix()
    ax = dm.plot.pattern(radiating(beam(along, 1j * polarization)), plane=["E", "H"], span=90, ax=figure)
    E, H = ax.lines
    angle = E.get_xdata()
    assert legend(ax) == ["E plane", "H plane"]
    assert power(H) == pytest.approx(np.cos(angle / 2) ** 4, abs=3e-3)
    assert power(E) == pytest.approx(np.cos(angle / 2) ** 4 * np.cos(angle) ** 2, abs=3e-3)


def test_e_plane_of_a_solved_dipole_far_from_the_origin_is_the_textbook_one(figure):
    mesh = dm.shapes.strip(1, 0.02, cells=12).rotated((0, 0, 1), 0.6).moved((7, 0, 3))
    solution = dm.solve(dm.operators(mesh, 145e6), dm.Port((7, 0, 3), (np.cos(0.6), np.sin(0.6), 0)))
    line = dm.plot.pattern(dm.far_field(solution, shown.THETA, shown.PHI), plane="E", ax=figure).lines[0]
    angle = line.get_xdata() + 1e-6
    assert power(line) == pytest.approx(
        1.641 * (np.cos(np.pi / 2 * np.sin(angle)) / np.cos(angle)) ** 2, abs=0.02
    )


def test_circular_beam_has_no_e_plane_and_shows_its_hand(figure):
    fields = radiating(beam((0, 0, 1), np.array([1, -1j, 0]) / np.sqrt(2)))
    ax = dm.plot.pattern(fields, plane="E", polarization=["rhcp", "lhcp"], span=90, ax=figure)
    right, left = ax.lines
    c, s = np.cos(right.get_xdata() / 2), np.sin(right.get_xdata() / 2)
    assert legend(ax) == ["RHCP", "LHCP"]
    assert "vertical plane φ = 0°" in ax.get_title() and "E plane" not in ax.get_title()
    assert power(right) == pytest.approx(c**8, abs=1e-3)
    assert power(left) == pytest.approx(c**4 * s**4, abs=1e-3)


def test_without_the_field_no_plane_is_called_e(figure):
    fields = radiating(beam((1, 0, 0), (0, 1, 0))).drop_vars("F")
    ax = dm.plot.pattern(fields, plane=["E", "H"], span=90, ax=figure)
    assert legend(ax) == ["vertical plane φ = 0°", "transverse plane"]
    assert power(ax.lines[0]) == pytest.approx(np.cos(ax.lines[0].get_xdata() / 2) ** 4, abs=3e-3)


@pytest.mark.parametrize(
    ("grid", "known"),
    [({"theta": shown.THETA[:5]}, (-60, 60)), ({"phi": np.array([0, np.pi / 2])}, (0, 180))],
)
def test_curve_ends_where_the_grid_does(figure, grid, known):
    line = dm.plot.pattern(radiating(beam((0, 0, 1), (1, 0, 0)), **grid), plane="H", ax=figure).lines[0]
    angle = np.degrees(line.get_xdata()[1:][np.isfinite(line.get_ydata()[1:])])
    assert (angle.min(), angle.max()) == pytest.approx(known)


def test_plane_that_a_grid_does_not_hold_is_refused():
    fields = radiating(beam((0, 0, 1), (0.8, 0.6, 0)), phi=np.radians([0, 90, 180, 270]))
    with pytest.raises(dm.InputError, match="too few for its E plane"):
        dm.plot.pattern(fields, plane="E")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"plane": "X"}, "Unknown plane"),
        ({"plane": []}, "Unknown plane"),
        ({"plane": "E", "phi": 0}, "no angle"),
    ],
)
def test_bad_choice_of_plane_is_refused_with_its_cause(where, message):
    with pytest.raises(dm.InputError, match=message):
        dm.plot.pattern(shown.dipole_pattern(), **where)


def test_short_monopole_has_half_a_dipoles_e_plane_and_the_limits_of_its_image(figure):
    mesh = dm.shapes.wire([(0, 0, 0), (0, 0, 0.1)], 0.001, 0.02, caps=False)
    operators = dm.operators(mesh, 30e6, ground="z", surface_impedance=1.0)
    solution = dm.solve(operators, dm.Port((0, 0, 0), (0, 0, 1))).compute()
    cut, gain, current = figure.subfigures(1, 3)
    line = dm.plot.pattern(dm.far_field(solution, shown.THETA, shown.PHI), plane="E", span=90, ax=cut).lines[
        0
    ]
    elevation = line.get_xdata()
    assert power(line) == pytest.approx(3 * np.cos(elevation) ** 2 * (np.sin(elevation) > -1e-9), abs=0.02)
    ka = 2 * np.pi * 30 / 299.79 * 0.1
    normal = dm.plot.bound(dm.max_gain(operators, np.pi / 2, 0), ax=gain).lines[1]
    assert power(normal) == pytest.approx([2 * (ka**2 + 2 * ka)], rel=1e-3)
    assert "ground plane" in dm.plot.current(solution, ax=current).get_title()
