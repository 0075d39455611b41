"""A save resumes by the names of its arrays, so no name may depend on the process."""

import os
import subprocess
import sys

from antennas import dipole

import daskmom as dm

SCRIPT = """
import daskmom as dm

stored = dm.open("Z.nc")
wire = dm.shapes.strip(1, 0.02, cells=4)
fresh = dm.operators(wire, [1e7, 2e7], surface_impedance=1, theta=1, phi=2, points=(0, 0, 1))
feeds = [dm.Port(basis=3), dm.PlaneWave(1, 2)]
results = [fresh, dm.shell_currents(dm.operators(dm.shapes.sphere(1, subdivisions=0), 1e7))]
currents = [dm.open("I.nc")]
for ops in fresh, stored.isel(frequency=1):
    currents += [dm.solve(ops, feeds, method=method) for method in ("direct", "reduced", "tiled")]
    results += [dm.characteristic_modes(ops, 2), dm.min_q(ops), dm.max_efficiency(ops)]
    results += [dm.max_gain(ops, 1, 2), dm.monostatic_rcs(ops, 1, 2), dm.t_matrix(ops)]
    results += [dm.min_q(ops, region=[0, 1], method=method) for method in ("direct", "compressed")]
    results += [dm.pareto(ops, ("Q", "directivity"), theta=1, phi=2)]
    results += [dm.modal_weights(dm.characteristic_modes(ops, 2, region=[0, 1]), currents[-1])]
    given = {"V": feeds[1], "A": dm.sparse_operator(ops, "Psi"), "B": fresh.W, "b": [1, 2, 3]}
    constraints = ["Z == V", "A + B <= 1", "p_dipole @ I == b"]
    results += [dm.optimal_current(ops, maximize="U(V)", subject_to=constraints, given=given)]
    results += [dm.topology_sensitivity(ops, feeds[0]), dm.optimize_shape(ops, feeds[0], generations=1)]
for known in currents[:2]:
    results += [dm.far_field(known, 1, 2), dm.near_field(known, (0, 0, 1)), dm.surface_current(known)]
    results += [waves := dm.spherical_waves(known), dm.far_field(waves, 1, 2)]
    results += [dm.quadratic_form(L, known.I).to_dataset(name="form") for L in (fresh.U, stored.Z)]
for result in results + currents:
    print(*(variable.data.name for variable in result.values() if variable.chunks), sep="\\n")
"""


def test_every_result_has_the_same_names_in_every_process(tmp_path):
    mesh, port = dipole(4)
    ops = dm.operators(mesh, [1e7, 2e7], surface_impedance=1)
    dm.save(ops, tmp_path / "Z.nc", variables=["Z", "R_ohm"])
    dm.save(dm.solve(ops, [port, dm.PlaneWave(1, 2)]), tmp_path / "I.nc", variables=["I"])
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert first == second and len(first) > 150
