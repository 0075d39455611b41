import numpy as np
import pytest
from passes import kernel_passes
from references import relative_error

import daskmom as dm
from daskmom.graph.core.layer import block_tasks

MESH = dm.shapes.plate(1, 0.7, cells=(8, 6), graded=True)
PAIRS = 6  # of the three clusters that chunk=50 makes


def test_Z_pays_for_Z_alone_and_once_for_each_symmetric_pair_of_blocks():
    with kernel_passes() as passes:
        dm.operators(MESH, 1e8, chunk=50).Z.compute()
    assert [names for names, _ in passes] == [("Z",)] * PAIRS


def test_variables_computed_together_share_their_passes():
    with kernel_passes() as passes:
        dm.operators(MESH, 1e8, chunk=50)[["Z", "W", "TE"]].compute()
    assert [names for names, _ in passes] == [("TE", "W", "Z")] * PAIRS


def test_a_slice_of_a_vast_sweep_is_a_handful_of_tasks_and_one_pass():
    ops = dm.operators(dm.shapes.plate(1, 1, cells=100), np.linspace(1e8, 2e8, 2000), chunk=200)
    assert ops.Z.data.npartitions > 4e7
    part = ops.Z[7, 200:300, :100]
    assert len(block_tasks([(part.data, (0, 0))])[0]) < 10
    with kernel_passes() as passes:
        assert np.isfinite(part.values).all()
    assert len(passes) == 1


@pytest.mark.parametrize("chunk", [301, 1500, 5000])
def test_blocks_of_several_tiles_are_exactly_symmetric_and_agree_with_small_ones(chunk):
    mesh = dm.shapes.sphere(1, subdivisions=3)
    whole, parts = (dm.operators(mesh, 1e8, chunk=size)[["Z", "W"]].compute() for size in (1024, chunk))
    for name in "Z", "W":
        matrix = parts[name].values[0]
        assert np.array_equal(matrix, matrix.T)
        assert relative_error(matrix, whole[name].values[0]) < 1e-14


def test_a_variable_does_not_depend_on_what_is_computed_with_it():
    ops = dm.operators(MESH, 1e8)
    together = ops[["Z", "R", "X", "omega_dZ", "W", "Xm", "Xe", "ZEk", "TM"]].compute()
    for name in together.data_vars:
        assert relative_error(ops[name], together[name].values) < 1e-13, name
    assert relative_error(together.Xm + together.Xe, together.omega_dZ.values.imag) < 1e-13
    assert relative_error(together.Xm - together.Xe, together.Z.values.imag) < 1e-13
