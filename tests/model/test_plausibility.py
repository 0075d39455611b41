import pytest
from mesh_files import with_warnings

import daskmom as dm

STRIP = dm.shapes.strip(1, 0.02, cells=10)
COPPER = dm.Conductor(5.8e7)


def warned(mesh, frequency, **settings):
    return with_warnings(dm.operators, mesh, frequency, **settings)[1]


def load(**values):
    return {"loads": dm.Load((0, 0, 0), (1, 0, 0), **values)}


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (load(capacitance=10), "10 pF is 1e-11"),
        (load(inductance=10), "10 nH is 1e-08"),
        ({"surface_impedance": 5.8e7}, r"dm.Conductor\(5.8e\+07\)"),
        ({"surface_impedance": dm.Conductor(58)}, "58 MS/m"),
        ({"surface_impedance": dm.Conductor(1.7e-8)}, "resistivity"),
        ({"surface_impedance": dm.Conductor(5.8e7, thickness=35)}, "35 µm is 35e-6"),
        ({"surface_impedance": dm.Conductor(5.8e7, thickness=0.035)}, "35 µm is 35e-6"),
    ],
)
def test_a_value_that_has_lost_its_unit_is_warned_of(settings, advice):
    with pytest.warns(dm.AccuracyWarning, match=advice):
        dm.operators(STRIP, 142e6, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        load(capacitance=1e-6, inductance=1e-5, resistance=1e9),
        {"surface_impedance": 377},
        {"surface_impedance": 10 - 1e6j},
        {"surface_impedance": COPPER},
        {"surface_impedance": dm.Conductor(5.8e7, thickness=2e-3)},
    ],
)
def test_ordinary_values_are_not(settings):
    assert warned(STRIP, 142e6, **settings) == []


def test_an_open_sheet_needs_a_thickness_once_the_skin_depth_passes_20_micrometres():
    # Copper's is 66.1 mm/√(f/Hz), which is 20 µm at 10.92 MHz.
    assert warned(STRIP, 11e6, surface_impedance=COPPER) == []
    with pytest.warns(dm.AccuracyWarning, match="skin depth is 20.1 µm.*thickness="):
        dm.operators(STRIP, [10.8e6, 100e6], surface_impedance=COPPER)
    assert warned(STRIP, 1e3, surface_impedance=dm.Conductor(5.8e7, thickness=35e-6)) == []


def test_a_closed_body_needs_none_until_the_skin_fills_it():
    rod = dm.shapes.cylinder(1e-3, 0.1, cells=8, caps=True)
    assert warned(rod, 1e6, surface_impedance=COPPER) == []
    with pytest.warns(dm.AccuracyWarning, match="below that at DC"):
        dm.operators(rod, 1e3, surface_impedance=COPPER)
