"""Studies with a [sweep], against the same designs made in Python."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from passes import kernel_passes
from scipy.io import loadmat
from studies import CONFIGS, lazy_results, planned, refusal, run_here, succeeding, written

import daskmom as dm
from daskmom.study.document import read_document
from daskmom.study.references import designs_of

STUDY = """frequency = ["120 MHz", "140 MHz"]
output = {path = "out", report = false}
[sweep]
length = ["80 cm", "1 m"]
cells = {coarse = 6, fine = 8}
[mesh]
shape = "strip"
length = "$length"
width = "2 cm"
cells = "$cells"
move = ["$length/2", 0, 0]
[[port]]
at = ["0.5 * $length", 0, 0]
direction = "x"
[solve]
variables = "Z_in"
export = ["touchstone", "mat"]
[far_field]
frequency = "140 MHz"
theta = "40 deg"
phi = 0
variables = ["F", "realized_gain"]
"""


def test_every_result_and_export_is_that_of_its_design_and_nothing_is_solved_twice(tmp_path):
    plan = planned(tmp_path, STUDY)
    with kernel_passes() as passes:
        run_here(plan)
    assert sum(names != ("R",) for names, _ in passes) == 4 * 2
    solution, far = (dm.open(tmp_path / "out" / f"{name}.zarr") for name in ("solve", "far_field"))
    assert solution.length.values.tolist() == [0.8, 1.0] and solution.length.units == "m"
    for length, word, label, cells in (0.8, "80cm", "fine", 8), (1.0, "1m", "coarse", 6):
        mesh = dm.shapes.strip(length, 0.02, cells=cells).moved((length / 2, 0, 0))
        alone = dm.solve(dm.operators(mesh, [120e6, 140e6]), dm.Port((length / 2, 0, 0), (1, 0, 0))).compute()
        field, place = (
            dm.far_field(alone.sel(frequency=[140e6]), np.radians(40), 0),
            {"length": length, "cells": label},
        )
        assert_allclose(solution.Z_in.sel(place), alone.Z_in, rtol=1e-9)
        assert_allclose(far.F.sel(place), field.F, rtol=1e-9, atol=1e-12)
        assert_allclose(far.realized_gain.sel(place), field.realized_gain, rtol=1e-6)
        padded = solution.I_padded.sel(place).values
        assert np.isnan(padded[..., 2 * cells - 1 :]).all() and padded.shape[-1] == 15
        stem = tmp_path / "out" / f"solve_length={word}_cells={label}"
        assert_allclose(
            np.loadtxt(f"{stem}.s1p", comments=["!", "#"])[:, 1:] @ [1, 1j], alone.reflection[:, 0]
        )
        assert_allclose(
            np.sort_complex(loadmat(f"{stem}.mat")["I"].ravel()), np.sort_complex(alone.I.values.ravel())
        )

    assert succeeding("run", tmp_path / "study.toml").count("up to date") == 2 + 2 * 4
    assert re.search(
        r"sweep of solution\n +Designs +4\n +length +800 mm, 1 m\n", succeeding("info", tmp_path / "out")
    )
    assert re.search(r"length = 1 m, cells = fine +16 +15 ", succeeding("info", tmp_path / "study.toml"))
    assert "different result" in refusal("run", written(tmp_path, STUDY.replace("fine = 8", "fine = 10")))


def test_a_drive_follows_its_parameter_and_goes_on_to_the_far_field(tmp_path):
    part = "[[mesh]]\nshape = 'strip'\nlength = 1\nwidth = 0.02\ncells = 6\nmove = [0, {0}, 0]\n"
    part += "[[port]]\nat = [0, {0}, 0]\ndirection = 'x'\n"
    text = "frequency = 1.4e8\noutput.report = false\nsweep.lag = [0, '180 deg']\nsolve.variables = 'Z_in'\n"
    text += "drive = {phase = [0, '-$lag'], variables = 'TARC'}\nenvelope_correlation = {}\n"
    text += "far_field = {of = 'drive', theta = 0, phi = 0, variables = 'gain'}\n"
    stores = run_here(planned(tmp_path, text + part.format(-0.3) + part.format(0.3)))
    S = dm.open(stores["drive"].path).TARC.values.ravel()
    strip = dm.shapes.strip(1, 0.02, cells=6)
    ops = dm.operators(strip.moved((0, -0.3, 0)).joined(strip.moved((0, 0.3, 0))), 1.4e8)
    own, mutual = dm.solve(ops, [dm.Port((0, y, 0), (1, 0, 0)) for y in (-0.3, 0.3)]).S_port.values[0, 0]
    assert_allclose(S, [abs(own + mutual), abs(own - mutual)], rtol=1e-4)
    in_phase, opposed = dm.open(stores["far_field"].path).gain.values.ravel()
    assert in_phase > 2 and opposed < 1e-8
    # For lossless ports, the correlation follows from S.
    ECC = (2 * (own.conj() * mutual).real / (1 - abs(own) ** 2 - abs(mutual) ** 2)) ** 2
    assert_allclose(dm.open(stores["envelope_correlation"].path).ECC[:, 0, 0, 1], ECC, rtol=1e-3)


def filled(folder, sweep, value):
    document = read_document(written(folder, f"sweep = {{{sweep}}}\nmesh.key = {value!r}"))
    parameters, designs = designs_of(document)
    return parameters, [design.tables["mesh"]["key"] for design in designs]


@pytest.mark.parametrize(
    ("sweep", "value", "expected"),
    [
        ("L = ['30 mm', '1 in']", "$L", ["30 mm", "1 in"]),
        ("L = ['30 mm', 0]", "-$L/2 + 1 cm", ["-5 mm", "1 cm"]),
        ("L = '3cm', gap = '2 mm'", "$L − 3×$gap/2", ["2.7 cm"]),
        ("n = [2, 3]", "$n * 22 cm", ["44 cm", "66 cm"]),
        ("n = {start = 2, stop = 6, count = 3}", "2*$n+1", [5, 9, 13]),
        ("x = [0.5]", "1e-1 - -$x", [0.6]),
        ("t = '30°'", "90 deg - $t", ["60 deg"]),
        ("s = {copper = '58 MS/m'}", "$s / 2", ["29 MS/m"]),
        ("f = ['a.stl', 'b.stl']", "$f", ["a.stl", "b.stl"]),
        ("Z = ['1+2j ohm', '1-2j ohm']", "$Z", ["1+2j ohm", "1-2j ohm"]),
    ],
)
def test_a_reference_is_its_value(tmp_path, sweep, value, expected):
    assert repr(filled(tmp_path, sweep, value)[1]) == repr(expected)


def test_the_labels_of_a_range_are_the_numbers_that_one_would_type(tmp_path):
    parameters, _ = filled(tmp_path, "x = {start = '-30 cm', stop = '0.3 m', step = '100 mm'}", "$x")
    assert parameters["x"].labels.tolist() == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"$length"', '"$lenght"', "line 8, mesh.length: .*Did you mean 'length'"),
        ('"$cells"', "8", "line 5, sweep.cells: Nothing refers"),
        ('"40 deg"', '"$length"', "line 20, far_field.theta: A parameter can stand only in"),
        ('"1 m"]', "1]", r"line 4, sweep.length\[2\]: 1 needs its unit"),
        ('"1 m"]', '"1 nH"]', r"sweep.length\[2\]: .*not a unit of a length"),
        ('"1 m"]', '"0.8 m"]', "sweep.length: .*twice"),
        ('"1 m"]', '"-1 m"]', "line 6, mesh, with length = -1 m, cells = coarse: .*length"),
        (
            '["80 cm", "1 m"]',
            '{start = "80 cm", stop = 90, count = 2}',
            "sweep.length.stop: 90 needs its unit",
        ),
        ('["80 cm", "1 m"]', '{start = "1 m", stop = "2 m", count = 6000}', "12,000 designs"),
        ("$length/2", "$length + 1", r"line 11, mesh.move\[1\], with .*adds a length and a number"),
        ("$length/2", "$length * $length", "only by a plain number"),
        ("$length/2", "$length / 0", "divides by zero"),
        ("$length/2", "($length + 1 m) / 2", "without brackets"),
        ("$length/2", "__import__('os').sep + $length", "Cannot read"),
        ('"2 cm"', "0.02", "mesh.width, with .*has no unit"),
        ('frequency = ["120 MHz", "140 MHz"]', "ka = 1", "line 1, ka, with length = 1 m, .*Give frequency"),
        ("[far_field]", "[surface_current]\n[far_field]", "line 18, surface_current: J lies along the mesh"),
        ("[far_field]", "[operators]\n[far_field]", "line 18, operators: Z lies along the mesh"),
        (
            "[far_field]",
            "[operators]\ncompress = true\n[far_field]",
            "operators.compress: .*cannot be compressed",
        ),
        ("[far_field]", "[drive]\nweights = [1]\nof = 'x'\n[far_field]", "drive.of, .*no such solution"),
        ("[sweep]", "[[sweep]]", "line 3, sweep: Expected one table"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_its_design(tmp_path, old, new, message):
    with pytest.raises(dm.InputError, match=message):
        lazy_results(planned(tmp_path, STUDY.replace(old, new)))


def test_a_parameter_cannot_have_the_name_of_a_result_s_label(tmp_path):
    with pytest.raises(dm.InputError, match=r"line 5, sweep.k: .*name of a coordinate"):
        lazy_results(planned(tmp_path, STUDY.replace("cells = {", "k = {").replace("$cells", "$k")))


def test_the_manual_s_python_and_its_study_find_the_same_dipoles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, found = (CONFIGS.parent / "docs" / "sweeps.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), found)
    # A thin dipole resonates some 5 % short of half a wavelength, where its gain is 1.64.
    assert found["resonant_length"] == pytest.approx(0.95 * 299.79 / 140 / 2, rel=0.01)
    assert_allclose(found["both"].gain.sel(length=1.0), 1.64, rtol=0.01)
    plan = planned(tmp_path, re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[0])
    study = plan.result(plan.outputs.products[0], {})
    assert_allclose(study.Z_in.sel(length=1.0), dm.open("dipoles.zarr").Z_in.sel(length=1.0), rtol=1e-4)
