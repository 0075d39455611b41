import dask.array as da
import numpy as np
import pytest

import daskmom as dm
from daskmom.graph.operators.forms import AssembledForm, DenseForm, FarFieldForm, SparseForm
from daskmom.graph.operators.sweep import Sweep
from daskmom.model.model import model_of

OPS = dm.operators(
    dm.shapes.plate(1, 0.6, cells=(6, 4)), [1e8, 2e8], surface_impedance=3, chunk=25, tolerance=1e-7
)
SWEEP = Sweep(model_of(OPS).formulation, OPS.frequency.values, 25)
FORMS = {
    "dense": (DenseForm(OPS.Z_total.data), "Z_total"),
    "sparse": (SparseForm(SWEEP, "R_ohm"), "R_ohm"),
    "assembled in one task": (AssembledForm(SWEEP, ("Xm",), spread=False), "Xm"),
    "assembled by rows": (AssembledForm(SWEEP, ("Xe",), spread=True), "Xe"),
    "low rank": (FarFieldForm(SWEEP), "R"),
}


@pytest.mark.parametrize("cases", [(), (3,), (2, 3)], ids=str)
@pytest.mark.parametrize("kind", FORMS)
def test_every_form_is_what_numpy_makes_of_the_whole_matrix(kind, cases):
    form, name = FORMS[kind]
    I = np.random.default_rng(0).standard_normal((2, *cases, OPS.sizes["basis"], 2)) @ [1, 1j]
    expected = np.einsum("f...m,fmn,f...n->f...", I.conj(), OPS[name].values, I).real
    found = form(da.from_array(I, (1, *[2] * len(cases), -1)))
    assert found.shape == expected.shape
    assert np.allclose(found, expected, rtol=1e-6 if kind == "low rank" else 1e-12, atol=0)
