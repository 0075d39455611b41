import chassis
import dask
import numpy as np
import pytest
from antennas import frequency_at, shuffled
from distributed import Client
from processes import NO_DASHBOARD
from references import relative_error
from scipy.linalg import eig, eigh
from scipy.optimize import brentq

import daskmom as dm
from daskmom.analysis.per_frequency import PerFrequency
from daskmom.analysis.substructure import substructures
from daskmom.model.regions import region_of

pytestmark = pytest.mark.filterwarnings("error", "ignore::daskmom.MeshWarning")

PLATE = chassis.plate()
NAMES = ("X", "Xm", "Xe")


def at(ka, mesh=PLATE, **settings):
    return dm.operators(mesh, frequency_at(ka, mesh), **settings)


def substructure(operators, method="direct", names=NAMES, region="antenna"):
    builder = PerFrequency(operators, "test")
    states, _ = substructures(builder, region_of(builder.model.mesh, region), method, names)
    return dask.compute(states.to_delayed()[0])[0]


def modes_of(operators, count=3, **options):
    return dm.characteristic_modes(operators, count, region="antenna", **options).compute()


def schur_numbers(Z, free, count=3):
    complement = Z[free] @ chassis.induced(Z, free)
    values = eig(complement.imag, complement.real, right=False)
    return values[np.argsort(np.abs(values))[:count]].real


@pytest.mark.parametrize("seed", range(3))
def test_any_region_induces_what_plain_algebra_says(seed):
    random = np.random.default_rng(seed)
    mesh = shuffled(chassis.wall(), seed)
    mesh = dm.Mesh(mesh.nodes, mesh.triangles, {"antenna": random.permutation(64)[: 4 + 18 * seed]})
    load = dm.Load((0, 0, 0.25), (1, 0, 0), resistance=20, inductance=1e-8)
    settings = {"ground": "z" if seed % 2 else None, "surface_impedance": 2 + 5j, "loads": load, "chunk": 37}
    operators = at(random.uniform(0.3, 2), mesh, **settings)
    held = operators[["Z_total", *NAMES]].isel(frequency=0).compute()
    T = chassis.induced(held.Z_total.values, chassis.free_functions(operators, mesh))
    for given, method, error in (held, "auto", 1e-11), (operators, "compressed", 1e-5):
        found = substructure(given.chunk(37) if given is held else given, method)
        assert relative_error(found.T, T) < error
        assert found.error < 1e-5
        for name in NAMES:
            assert relative_error(found.forms[name], T.conj().T @ held[name].values @ T) < error


@pytest.mark.parametrize(
    ("mesh", "ground", "ka"),
    [
        (chassis.plate((20, 6)), None, 0.01),
        (chassis.box(), None, 5),
        (chassis.piece(), None, 0.12),
        (chassis.wall(), "z", 0.01),
    ],
)
def test_compression_keeps_the_energy_of_every_current_and_the_modes(mesh, ground, ka):
    operators = at(ka, mesh, ground=ground)
    direct, compressed = (substructure(operators, method) for method in ("direct", "compressed"))
    # Against its own energy, a loop counts as much as a charge.
    values, vectors = eigh(direct.forms["Xm"] + direct.forms["Xe"])
    unit = vectors / np.sqrt(np.abs(values))
    for name in NAMES:
        assert np.linalg.norm(unit.conj().T @ (compressed.forms[name] - direct.forms[name]) @ unit, 2) < 1e-5
    direct, compressed = (modes_of(operators, method=method) for method in ("direct", "compressed"))
    assert compressed.eigenvalue.values == pytest.approx(direct.eigenvalue.values, rel=1e-5)
    for one, other in zip(compressed.I.values[0], direct.I.values[0], strict=True):
        assert relative_error(one, other) < 1e-4


def test_a_region_that_is_everything_induces_nothing():
    operators, everything = at(1), np.ones(64, bool)
    assert (np.eye(84) == substructure(operators, "compressed", (), everything).T).all()
    whole, plain = (dm.characteristic_modes(operators, 3, region=each) for each in (everything, None))
    assert (whole.I.dtype, plain.I.dtype) == (complex, float)
    assert (whole.I.values == plain.I.values).all()
    assert "in_region" not in plain.coords


@pytest.mark.parametrize("method", ["direct", "compressed"])
def test_an_interior_resonance_and_lost_loops_are_reported(method):
    antenna = dm.shapes.plate(0.2, 0.1, cells=(2, 1)).moved((0.2, 0.1, 1.1)).named("antenna")
    mesh = dm.shapes.sphere(1, subdivisions=1).joined(antenna)
    # The facets move the first resonance from the k = 2.744 of a true sphere.
    operators = dm.operators(mesh, 2.87132 * 299792458 / (2 * np.pi))
    rest = ~chassis.free_functions(operators, mesh)
    assert np.linalg.cond(operators.Z.values[0][np.ix_(rest, rest)]) > 1e5
    with pytest.warns(dm.AccuracyWarning, match="interior resonance"):
        assert substructure(operators, method, ()).error > 1e-4
    with pytest.warns(dm.AccuracyWarning, match="induces are NaN"):
        found = substructure(at(1e-8), method)
    assert np.isnan(found.T).all() and np.isnan(found.forms["X"]).all() and found.error == np.inf


def test_the_slivers_of_a_wire_are_no_resonance():
    wire = chassis.with_antenna(dm.shapes.wire([(-0.5, 0, 0), (0.5, 0, 0)], 0.001), lambda x, y, z: x > 0.4)
    assert substructure(at(1.5, wire), names=()).error < 1e-6


def test_the_end_of_a_plate_has_its_reference_numbers():
    modes = modes_of(at(0.5, chassis.plate((16, 8))))
    assert modes.eigenvalue.values[0] == pytest.approx([-132.22, -1070.6, 1184.8], rel=5e-5)
    assert modes.attrs["region"] == "antenna"


@pytest.mark.parametrize("method", ["direct", "compressed"])
def test_modes_are_real_in_the_region_and_induced_on_the_lossless_rest(method):
    mesh, load = chassis.wall(), dm.Load((0, 0, 0.25), (1, 0, 0), resistance=30, capacitance=1e-11)
    operators = at(1.5, mesh, ground="z", surface_impedance=3 + 40j, loads=load)
    modes = modes_of(operators, method=method).isel(frequency=0)
    Z, free = operators.R.values[0] + 1j * operators.Z_total.values[0].imag, modes.in_region.values
    I, values = modes.I.values.T, modes.eigenvalue.values
    assert (free == chassis.free_functions(operators, mesh)).all()
    assert values == pytest.approx(schur_numbers(Z, free), rel=1e-5)
    assert not I[free].imag.any()
    assert relative_error(I, chassis.induced(Z, free) @ I[free]) < 1e-5
    assert pytest.approx(np.diag(1 + 1j * values), abs=1e-5 * abs(values).max()) == I.conj().T @ Z @ I / 2
    assert dm.far_field(modes, 1.0, 0.3).P_rad.values == pytest.approx(1, rel=1e-5)


def test_weak_modes_radiate_one_watt_each_and_compression_admits_its_errors():
    mesh = chassis.piece()
    operators = at(0.3, mesh, lmax=12, tolerance=1e-7)
    modes = modes_of(operators, 20)
    waves = operators.S.values[0] @ modes.I.values[0].T
    assert abs(modes.eigenvalue[0, -1]) > 1e16
    assert np.abs(waves.conj().T @ waves / 2 - np.eye(20)).max() < 1e-5
    elsewhere = modes_of(at(0.3, shuffled(mesh, 0).moved((3, 0, -2)), tolerance=1e-7), 20)
    assert modes.eigenvalue.values == pytest.approx(elsewhere.eigenvalue.values, rel=1e-4)
    with pytest.warns(dm.AccuracyWarning, match="compression or round-off puts"):
        compressed = modes_of(at(0.3, mesh), 20, method="compressed")
    errors = abs(compressed.eigenvalue / modes_of(at(0.3, mesh), 20).eigenvalue - 1).values[0]
    assert errors[:8].max() < 1e-5 and errors.max() < 1e-3


def test_a_mode_exactly_at_resonance_does_not_disturb_the_others():
    strip = chassis.with_antenna(dm.shapes.strip(1, 0.02, cells=12), lambda x, y, z: x > -0.25)
    ka = brentq(lambda ka: modes_of(at(ka, strip), 1).eigenvalue.item(), 1.45, 1.55, xtol=1e-13)
    modes = modes_of(at(ka, strip))
    expected = schur_numbers(at(ka, strip).Z.values[0], modes.in_region.values)
    assert modes.eigenvalue.values[0] == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("method", ["direct", "compressed"])
def test_degenerate_modes_are_real_and_keep_their_shape(method):
    inner = dm.shapes.sphere(0.5, subdivisions=0)
    mesh = inner.joined(inner.scaled(2).named("antenna"))
    modes = modes_of(at([0.8, 1.2, 1.6], mesh), 6, method=method)
    a = modes.I.values[..., modes.in_region.values]
    assert not a.imag.any()
    unit = a.real / np.linalg.norm(a, axis=2, keepdims=True)
    assert ((unit[0] * unit[-1]).sum(axis=1) > 0.99).all()
    assert np.ptp(modes.eigenvalue.values[:, :3], axis=1).max() < 1e-4


def test_modes_are_tracked_through_crossings_and_the_resonance_of_the_chassis():
    half = dm.shapes.plate(1, 0.25, cells=(8, 2)).moved((0, 0.125, 0))
    mesh = chassis.with_antenna(half.joined(half.scaled((1, -1, 1))), lambda x, y, z: x > 0.25)
    operators = at(np.linspace(1, 4, 13), mesh, theta=[0.7], phi=[0.4, -0.4])
    tracked, plain = modes_of(operators, 4), modes_of(operators, 4, track=False)

    def parities(modes):
        F = np.einsum("fpn,fmn->pfm", operators.F.values[:, 0, :, 0], modes.I.values)
        return (F[0] / F[1]).real

    assert np.ptp(parities(plain), axis=0).max() > 1.9
    assert np.ptp(parities(tracked), axis=0).max() < 1e-3
    a = tracked.I.values[..., tracked.in_region.values].real
    assert ((a[1:] * a[:-1]).sum(axis=2) > 0).all()
    assert tracked.correlation.min() > 0.9


def test_a_changed_reactance_is_used_but_not_by_compression():
    operators = at(1)
    changed, free = operators.assign(X=2 * operators.X), chassis.free_functions(operators, PLATE)
    expected = schur_numbers((changed.R + 1j * changed.X).values[0], free)
    assert modes_of(changed).eigenvalue.values[0] == pytest.approx(expected, rel=1e-5)
    with pytest.raises(dm.InputError, match="cannot use a matrix that was changed"):
        substructure(operators.assign(Xm=2 * operators.Xm), "compressed")


def test_modes_come_from_a_compressed_store_on_a_cluster_and_know_their_region(tmp_path):
    operators, path = at(1), tmp_path / "modes.nc"
    dm.save(operators, tmp_path / "z.zarr", ["Z"], compress=True)
    reopened = dm.open(tmp_path / "z.zarr")
    with Client(processes=False, n_workers=2, threads_per_worker=1, **NO_DASHBOARD):
        lazy = dm.characteristic_modes(reopened, 3, region="antenna")
        assert lazy.encoding["cost"].scratch
        dm.save(lazy, path)
        form = substructure(reopened, "auto").forms["Xm"]
    assert relative_error(form, substructure(operators).forms["Xm"]) < 1e-5
    stored = dm.open(path)
    assert relative_error(stored.I, modes_of(operators).I.values) < 1e-4
    assert stored.in_region.dtype == bool
    again = dm.save(dm.characteristic_modes(reopened, 3, region="antenna"), path)
    assert again.reused == again.blocks
    with pytest.raises(dm.InputError):
        dm.save(dm.characteristic_modes(reopened, 3, region=range(20)), path)


@pytest.mark.parametrize(
    ("options", "culprit"),
    [
        ({"region": [0]}, "count is 10, .* Give count=[123] "),
        ({"region": "antenna", "method": "tiled"}, "method"),
    ],
)
def test_bad_arguments_are_refused(options, culprit):
    with pytest.raises(dm.InputError, match=culprit):
        dm.characteristic_modes(at(1), **options)
