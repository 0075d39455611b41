"""Studies that earlier releases finished, one for each format version. Never regenerate them."""

import shutil

import numpy as np
import pytest
from references import DATA
from studies import daskmom, refusal, snapshot, succeeding

import daskmom as dm


def unpacked(folder, version):
    shutil.unpack_archive(DATA / f"format_{version}_study.zip", folder)
    return folder / "study.toml"


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_finished_study_stays_finished(tmp_path, version):
    study = unpacked(tmp_path, version)
    before = snapshot(tmp_path)
    outcome = daskmom("run", study)
    assert outcome.exit_code == 0, outcome.output
    assert outcome.stdout.count("up to date") == len(list((tmp_path / "out").glob("[a-z]*")))
    assert snapshot(tmp_path) == before
    with dm.open(tmp_path / "out" / "solve.nc") as solution:
        assert solution.attrs["daskmom_format_version"] == version


@pytest.mark.parametrize("version", [1, 2])
def test_the_field_of_other_currents_is_not_taken_for_a_finished_one(tmp_path, version):
    study = unpacked(tmp_path, version)
    study.write_text(study.read_text().replace('of = "max_gain"', 'of = "max_efficiency"'))
    assert "different result" in refusal("run", study)
    assert succeeding("run", study, "--overwrite").count("computed in") == 1


def test_an_earlier_far_field_is_finished_without_later_variables_unless_they_are_asked_for(tmp_path):
    unpacked(tmp_path, 2)
    with dm.open(path := tmp_path / "out" / "far_field.nc") as stored:
        currents = dm.open(tmp_path / "out" / "solve.nc").sel(frequency=stored.frequency.values)
        far, earlier = dm.far_field(currents, stored.theta.values, stored.phi.values), list(stored.data_vars)
    for variables in None, earlier:
        summary = dm.save(far, path, variables)
        assert summary.reused == summary.blocks and list(summary.variables) == earlier
    with pytest.raises(dm.InputError, match="other variables"):
        dm.save(far, path, [*earlier, "axial_ratio"])


def test_a_thickness_comes_back_from_format_2(tmp_path):
    unpacked(tmp_path, 2)
    with dm.open(tmp_path / "out" / "solve.nc") as stored:
        assert (stored.thickness == 2e-6).all()
        again = dm.solve(stored, dm.Port((0, 0, 0), (1, 0, 0)))
        np.testing.assert_allclose(again.P_loss[:, 0], stored.P_loss[:, 0], rtol=1e-4)


def test_the_ground_plane_and_the_terminations_come_back_from_format_3(tmp_path):
    unpacked(tmp_path, 3)
    with dm.open(tmp_path / "out" / "solve.nc") as stored:
        places = zip(stored.port_position.values, stored.reference_impedance.values, strict=True)
        ports = [dm.Port(at, (0, 0, 1), reference_impedance=Z) for at, Z in places]
        assert [port.reference_impedance for port in ports] == [50, 20 - 10j]
        np.testing.assert_allclose(dm.solve(stored, ports, terminated=True).Z_in, stored.Z_in, rtol=1e-4)
        far = dm.far_field(stored, [np.pi / 2, 2.0], 0)
        with dm.open(tmp_path / "out" / "far_field.nc") as before:
            np.testing.assert_allclose(far.realized_gain, before.realized_gain, rtol=1e-6)
        assert far.gain[:, :, 0].all() and not far.gain[:, :, 1].any()


def test_what_earlier_releases_would_misread_needs_format_3(tmp_path):
    strip, feed = (
        dm.shapes.strip(1, 0.02, cells=4).moved((0, 0, 1)),
        {"at": (0, 0, 1), "direction": (1, 0, 0)},
    )
    ops = dm.operators(strip, 3e7)
    results = [
        dm.solve(ops, dm.Port(**feed)),
        dm.solve(ops, dm.Port(**feed), terminated=True),
        dm.solve(ops, dm.Port(**feed, reference_impedance=50 + 1j)),
        dm.solve(dm.operators(strip, 3e7, ground="z"), dm.Port(**feed)),
    ]
    for n, (version, result) in enumerate(zip([1, 3, 3, 3], results, strict=True)):
        dm.save(result, tmp_path / f"{n}.zarr")
        assert dm.open(tmp_path / f"{n}.zarr").attrs["daskmom_format_version"] == version


def test_only_a_thickness_needs_format_2(tmp_path):
    for version, thickness in (1, None), (2, 35e-6):
        metal = dm.Conductor(5.8e7, thickness=thickness)
        ops = dm.operators(dm.shapes.strip(1, 0.02, cells=10), 1e8, surface_impedance=metal)
        dm.save(ops[["Z"]], tmp_path / f"{version}.zarr")
        assert dm.open(tmp_path / f"{version}.zarr").attrs["daskmom_format_version"] == version
