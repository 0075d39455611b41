"""Gaps that would give a number, but not the antenna's."""

import ast
import re

import numpy as np
import pytest
from antennas import ORIGIN, X, Z
from conductors import impedance, two_arms, two_rods

import daskmom as dm
from daskmom.model.ports.gap import find_gap


def refusal(mesh, at, direction):
    with pytest.raises(dm.InputError) as caught:
        find_gap(mesh, dm.Port(at, direction))
    return str(caught.value)


@pytest.mark.parametrize(("mesh", "direction"), [(two_arms(), X), (two_rods(), Z), (two_rods(caps=False), Z)])
def test_refusal_at_a_drawn_gap_names_the_call_and_offers_no_place_on_an_arm(mesh, direction):
    message = refusal(mesh, ORIGIN, direction)
    assert "mesh.bridged((0, 0, 0), " in message
    assert "at=" not in message


def test_refusal_on_a_tube_names_split_and_offers_rings_that_drive_the_dipole():
    tube = dm.shapes.cylinder(1.5e-3, 0.1, segments=8, cells=11)
    message = refusal(tube, ORIGIN, Z)
    assert "mesh.split((0, 0, 0), (0, 0, 1))" in message
    offers = [ast.literal_eval(at) for at in re.findall(r"at=(\(.*?\))", message)]
    assert len(offers) == 2
    for at in offers:
        assert abs(impedance(tube, at, Z, 1.4e9) - 78) < 15


@pytest.mark.parametrize("placed", [dm.Port, lambda *place: dm.Load(*place, resistance=50)])
def test_gap_beside_a_drawn_one_is_warned_of(placed):
    with pytest.warns(dm.MeshWarning, match=r"drives only the end.*mesh\.bridged\(\(0, 0, 0\)"):
        find_gap(two_arms(), placed((0.005 + 0.495 / 20, 0, 0), X))


def test_rim_of_a_rod_that_faces_another_is_warned_of():
    with pytest.warns(dm.MeshWarning, match=r"mesh\.bridged\(\(0, 0, 0\)"):
        find_gap(two_rods(), dm.Port((0, 0, 0.001), Z))


def test_rim_of_an_end_face_is_warned_of():
    with pytest.warns(dm.MeshWarning, match="only an end face"):
        find_gap(dm.shapes.cylinder(1.5e-3, 0.1, segments=8, cells=10, caps=True), dm.Port((0, 0, 0.05), Z))


def test_function_that_cuts_off_a_corner_is_warned_of():
    plate = dm.shapes.plate(1, 0.5, cells=(8, 4))
    alone = np.flatnonzero(np.bincount(plate.basis.triangles.ravel()) == 1)[0]
    [function] = np.flatnonzero((plate.basis.triangles == alone).any(axis=1))
    with pytest.warns(dm.MeshWarning, match="only a sliver"):
        find_gap(plate, dm.Port(basis=[function]))


@pytest.mark.parametrize("x", [0.1, 0.3, 0.4])
def test_feed_off_centre_is_sound(x):
    assert len(find_gap(dm.shapes.strip(1, 0.02, cells=40), dm.Port((x, 0, 0), X)).indices) == 1
