from math import factorial

import numpy as np
import pytest

from daskmom.kernels.quadrature.rules import triangle_rule


@pytest.mark.parametrize("degree", range(1, 21))
def test_a_triangle_rule_integrates_the_monomials_of_its_degree(degree):
    points, weights = triangle_rule(degree)
    assert (weights > 0).all() and (points > 0).all()
    for i in range(degree + 1):
        for j in range(degree + 1 - i):
            exact = 2 * factorial(i) * factorial(j) / factorial(i + j + 2)
            assert weights @ (points[:, 1] ** i * points[:, 2] ** j) == pytest.approx(exact, rel=1e-12, abs=0)


def test_a_rule_of_low_degree_is_symmetric_under_a_turn_of_the_corners():
    points, weights = triangle_rule(8)
    values = [weights @ np.exp(3 * points[:, corner]) for corner in range(3)]
    assert np.ptp(values) < 1e-14
