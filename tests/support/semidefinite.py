"""The semidefinite relaxation of a quadratic program, by CVXOPT."""

import numpy as np
from cvxopt import matrix, solvers


def bordered(A=None, v=None):
    """The matrix of xᴴAx + Re xᴴv for the vector (x, 1)."""
    size = len(v if A is None else A)
    M = np.zeros((size + 1, size + 1), complex)
    M[:-1, :-1] = 0 if A is None else A
    M[:-1, -1] = 0 if v is None else v / 2
    M[-1, :-1] = M[:-1, -1].conj()
    return M


def relaxation(objective, constraints, *, affine=False):
    """The least tr(objective X) where (A, "==" or "<=", b) hold: inf if infeasible, −inf if unbounded."""
    if affine:
        constraints = [
            *constraints,
            (np.diag(np.arange(len(objective)) == len(objective) - 1) * 1.0, "==", 1),
        ]
    forms = np.array([objective, *(A for A, _, _ in constraints)], complex)
    norms = np.linalg.norm(forms, axis=(1, 2))
    forms /= norms[:, None, None]
    real = np.block([[forms.real, -forms.imag], [forms.imag, forms.real]]) if forms.imag.any() else forms.real
    b = np.array([limit for _, _, limit in constraints]) / norms[1:]
    size = np.abs(b).max()
    signs = -np.eye(len(b))[[relation == "<=" for _, relation, _ in constraints]]
    found = solvers.sdp(
        matrix(b / size),
        *((matrix(signs), matrix(np.zeros(len(signs)))) if len(signs) else (None, None)),
        [matrix(-real[1:].reshape(len(b), -1).T)],
        [matrix(np.ascontiguousarray(real[0]))],
        options={"show_progress": False, "abstol": 1e-9, "reltol": 1e-7, "feastol": 1e-8},
    )
    # CVXOPT's primal problem is the Lagrange dual.
    if found["status"] in ("primal infeasible", "dual infeasible"):
        return -np.inf if found["status"] == "primal infeasible" else np.inf
    assert found["status"] == "optimal", found
    return -found["primal objective"] * size * norms[0]
