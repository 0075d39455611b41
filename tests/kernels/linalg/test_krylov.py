import numpy as np

from daskmom.kernels.linalg.krylov import gmres


def test_each_column_takes_as_many_steps_as_it_has_eigenvalues():
    eigenvalues = np.repeat([1, -2, 3j, 0.1], 5)[:, None]
    B = (np.arange(20)[:, None] < [0, 5, 10, 20]).astype(complex)
    steps = np.zeros(4, int)

    def apply(X, columns):
        steps[columns] += 1
        return eigenvalues * X

    assert np.abs(gmres(apply, B, np.full(4, 1e-12), 10, complex) - B / eigenvalues).max() < 1e-10
    assert steps.tolist() == [0, 1, 2, 4]
