import tomllib

import numpy as np
from studies import succeeding, written

import daskmom as dm
from daskmom.study import analyses, optima

EVERYTHING = """
ka = 0.5
output = {path = "out", format = "netcdf", report = false}
mesh = {shape = "sphere", radius = 1, subdivisions = 1}
material.conductivity = "1 MS/m"
plane_wave = {theta = 0, phi = 0}
operators.variables = "R"
solve.export = "pvd"
characteristic_modes = {count = 3, export = "vtu"}
min_q = {}
max_gain = {theta = 0, phi = 0, polarization = "phi"}
max_efficiency = {}
monostatic_rcs = {theta = 0, phi = 0}
t_matrix = {}
shell_currents = {}
surface_current.of = "min_q"
spherical_waves.of = "characteristic_modes"
near_field.points = [0, 0, 1e4]
far_field = [{theta = 0, phi = 0}, {name = "best", of = "max_gain", theta = 0, phi = 0}]
"""


def test_every_analysis_runs_from_a_study_and_they_agree(tmp_path):
    tables = {kind.function for kind in (vars(analyses) | vars(optima)).values() if hasattr(kind, "function")}
    # These two need ports, and are run by test_sweeps.py.
    tables -= {"drive", "envelope_correlation"}
    # These are run by test_optima.py.
    tables -= {"modal_weights", "optimal_current", "pareto", "optimize_shape", "topology_sensitivity"}
    assert tables <= set(tomllib.loads(EVERYTHING))
    study = written(tmp_path, EVERYTHING)
    succeeding("run", study)

    def stored(name, variable):
        with dm.open(tmp_path / "out" / f"{name}.nc") as result:
            return result[variable].values.ravel()

    rcs = stored("far_field", "rcs")
    np.testing.assert_allclose(stored("monostatic_rcs", "rcs")[0], rcs, rtol=1e-4)
    np.testing.assert_allclose(4 * np.pi * 1e8 * np.sum(abs(stored("near_field", "E")) ** 2), rcs, rtol=1e-3)
    np.testing.assert_allclose(stored("best", "gain"), stored("max_gain", "gain"), rtol=1e-3)
    np.testing.assert_allclose(stored("spherical_waves", "power").sum(), 3, rtol=1e-4)
    assert (tmp_path / "out" / "solve.pvd").is_file()
    assert (tmp_path / "out" / "characteristic_modes.vtu").is_file()
    assert succeeding("run", study).count("up to date") == len(tables) + 3
