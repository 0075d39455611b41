import numpy as np
import pytest
import shown
import xarray as xr

import daskmom as dm
from daskmom.present.summary.directions import elevation_cut, pattern_of


def test_turnstile_that_turns_from_x_to_y_is_right_handed_along_z():
    along_x = dm.shapes.strip(0.2, 0.01, cells=4)
    mesh = along_x.joined(along_x.rotated((0, 0, 1), np.pi / 2).moved((0, 0, 0.002)))
    ports = [dm.Port((0, 0, 0), (1, 0, 0)), dm.Port((0, 0, 0.002), (0, 1, 0), voltage=-1j)]
    solution = dm.solve(dm.operators(mesh, 100e6), ports)
    both = solution.drop_dims("excitation").assign(I=solution.I.sum("excitation"))
    fields = dm.far_field(both, [0, np.pi], [0.0]).compute()
    parts = pattern_of(fields, None, {"polarization": ["rhcp", "lhcp", "theta"]})
    up, down = parts.squeeze().transpose("theta", "polarization").values
    assert up == pytest.approx([1.5, 0, 0.75], abs=0.02)
    assert down == pytest.approx([0, 1.5, 0.75], abs=0.02)


def test_negative_theta_of_a_cut_is_the_opposite_half_plane():
    x = xr.DataArray(
        np.outer(np.sin(shown.THETA), np.cos(shown.PHI)), {"theta": shown.THETA, "phi": shown.PHI}
    )
    cut = elevation_cut(x, 0.0)
    assert np.degrees(cut.theta.values) == pytest.approx(np.arange(-180, 181, 15))
    assert cut.values.ravel() == pytest.approx(np.sin(cut.theta.values))


def test_plane_wave_shows_its_rcs_and_a_port_its_directivity():
    fields = dm.far_field(shown.array(), [0.0], [0.0])
    assert pattern_of(fields, None, {}).name == "directivity"
    assert pattern_of(fields, None, {"excitation": "wave 1"}).name == "rcs"
