from xml.etree import ElementTree

import meshio
import numpy as np
import optima
import pytest
import shown
import xarray as xr

import daskmom as dm


def read(path):
    grid = meshio.vtu.read(path)
    return grid, {name: parts[0] for name, parts in grid.cell_data.items()} | grid.point_data


def test_mesh_keeps_its_numbering_and_its_regions(tmp_path):
    mesh, _ = shown.antennas.monopole()
    grid, arrays = read(dm.write_vtu(mesh, tmp_path / "a.vtu"))
    assert np.array_equal(grid.points, mesh.nodes)
    assert np.array_equal(grid.cells_dict["triangle"], mesh.triangles)
    assert np.array_equal(np.flatnonzero(arrays["region post"]), mesh.regions["post"])


def test_current_beside_the_gap_is_the_voltage_over_the_input_impedance(tmp_path):
    _, arrays = read(
        dm.write_vtu(shown.forbidding(shown.dipole(), 135e6), tmp_path / "a.vtu", frequency=136e6)
    )
    J = (arrays["J_real"] + 1j * arrays["J_imag"])[arrays["gap port 1"] == 1]
    assert 0.02 * J[:, 0].mean() == pytest.approx(
        1 / shown.dipole().Z_in.sel(frequency=135e6).item(), rel=0.03
    )
    assert set(arrays["frequency"]) == {135e6}
    assert arrays["J_magnitude"] ** 2 == pytest.approx((arrays["J_real"] ** 2 + arrays["J_imag"] ** 2).sum(1))


def test_each_excitation_has_arrays_under_its_own_name(tmp_path):
    path = dm.write_vtu(shown.array(name=shown.AWKWARD), tmp_path / "a.vtu")
    expected = {f"J_real ({name})" for name in (shown.AWKWARD, "port 2", "wave 1")}
    assert expected | {f"region {shown.AWKWARD}"} <= read(path)[1].keys()
    assert path.read_bytes().isascii()


def test_series_lists_a_file_for_each_frequency(tmp_path):
    listing = ElementTree.parse(dm.write_vtu(shown.modes(), tmp_path / "R&D.pvd"))
    steps = {float(step.get("timestep")): step.get("file") for step in listing.iter("DataSet")}
    assert list(steps) == [30e6, 40e6, 50e6]
    J = dm.surface_current(shown.modes()).J.sel(frequency=50e6, mode=2)
    assert np.array_equal(read(tmp_path / steps[50e6])[1]["J_real (mode 2)"], J.real)


def test_near_field_lies_on_its_points(tmp_path):
    points = np.random.default_rng(0).uniform(1, 2, (5, 3))
    fields = dm.near_field(shown.dipole().isel(frequency=[0]), points)
    grid, arrays = read(dm.write_vtu(fields, tmp_path / "a.vtu"))
    assert np.array_equal(grid.points, points)
    assert np.array_equal(arrays["H_imag"], fields.H.values.imag[0, 0])
    assert np.array_equal(read(dm.write_vtu(fields.isel(point=3), tmp_path / "b.vtu"))[0].points, points[[3]])


def test_pattern_lies_on_a_closed_sphere_with_its_nulls_along_the_dipole(tmp_path):
    grid, arrays = read(dm.write_vtu(shown.dipole_pattern(), tmp_path / "a.vtu"))
    assert len(grid.cells_dict["quad"]) == 12 * 24
    assert np.abs(grid.points[arrays["directivity"].argmin()]) == pytest.approx([1, 0, 0], abs=1e-9)


def test_series_of_a_bare_mesh_is_refused(tmp_path):
    with pytest.raises(dm.InputError, match=r"\.vtu"):
        dm.write_vtu(shown.plate(), tmp_path / "a.pvd")


def test_arrays_whose_names_would_be_alike_are_all_kept(tmp_path):
    mesh, _ = shown.antennas.dipole(cells=6)
    mesh = dm.Mesh(mesh.nodes, mesh.triangles, {"a\x01": [0], "a\x02": [1], "a\x01 #2": [2]})
    solutions = [dm.solve(dm.operators(mesh, 1e8), dm.Port((0, 0, 0), (1, 0, 0), voltage=U)) for U in (2, 1)]
    both = xr.concat(solutions, "excitation", data_vars="minimal", coords="minimal", compat="override")
    data = read(dm.write_vtu(both, tmp_path / "a.vtu"))[1]
    assert sorted(mask.argmax() for name, mask in data.items() if name.startswith("region")) == [0, 1, 2]
    first, second = (array for name, array in data.items() if name.startswith("J_magnitude"))
    assert second == pytest.approx(first / 2)


def test_a_shape_has_its_metal_on_triangles_and_its_cuts_and_sensitivities_on_lines(tmp_path):
    (kept, triangle, function), result, mesh = optima.cut_by_hand(), optima.sensitivity(), optima.board()
    grid = meshio.read(dm.write_vtu(result, tmp_path / "shape.vtu", frequency=50e6))
    assert np.flatnonzero(grid.cell_data["metal"][0] == 0).tolist() == [triangle]
    is_listed = result.sensitivity[0].notnull().values
    assert np.array_equal(grid.cells_dict["line"], mesh.basis.edge[is_listed])
    assert np.array_equal(grid.cell_data["sensitivity"][1], result.sensitivity.values[0, is_listed])
    assert np.array_equal(grid.cell_data["cut"][1], ~kept[is_listed])
    grid = meshio.read(dm.write_vtu(result.drop_vars("sensitivity"), tmp_path / "cuts.vtu"))
    assert np.array_equal(grid.cells_dict["line"], mesh.basis.edge[[function]])
