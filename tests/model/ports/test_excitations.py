import numpy as np
import pytest
from antennas import ORIGIN, X

import daskmom as dm


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "none was given"),
        ({"at": ORIGIN}, "needs the `direction`"),
        ({"at": ORIGIN, "direction": X, "basis": 3}, "at and basis together"),
        ({"at": (0, 0), "direction": X}, "three finite numbers"),
        ({"at": (0, np.nan, 0), "direction": X}, "three finite numbers"),
        ({"at": ORIGIN, "direction": ORIGIN}, "must not be zero"),
        ({"ends": [ORIGIN, (1, 2)]}, "two points"),
        ({"basis": []}, "whole numbers"),
        ({"basis": [1.5]}, "whole numbers"),
        ({"basis": [-1]}, "from 0 up"),
        ({"basis": [2, 2]}, "each once"),
        ({"basis": [1, 2], "signs": [1]}, "one for each index"),
        ({"basis": 1, "signs": 2}, "or -1"),
        ({"region": ("a", "a")}, "two different names"),
        ({"basis": 1, "voltage": 0}, "voltage must not be zero"),
        ({"basis": 1, "voltage": "1 V"}, "voltage must be a finite number"),
        ({"basis": 1, "reference_impedance": -50}, "reference_impedance"),
        ({"basis": 1, "reference_impedance": 50j}, "reference_impedance"),
        ({"basis": 1, "name": "a\nb"}, "one line"),
    ],
)
def test_bad_ports_are_refused(arguments, message):
    with pytest.raises(dm.InputError, match=message):
        dm.Port(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((90, 0), "radians"),
        ((0, np.inf), "phi must be one finite"),
        (([0, 1], 0), "theta must be one finite"),
        ((0, 0, "rhc"), "Did you mean 'rhcp'"),
        ((0, 0, (0, 0)), "must not be zero"),
        ((0, 0, (1, 0, 0)), "two finite components"),
    ],
)
def test_bad_plane_waves_are_refused(arguments, message):
    with pytest.raises(dm.InputError, match=message):
        dm.PlaneWave(*arguments)
