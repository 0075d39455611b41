import numpy as np
import pytest

from daskmom.kernels.linalg.streaming import stream

LAYOUTS = {
    "rows": lambda block: block,
    "columns": np.asfortranarray,
    "reversed": lambda block: block[:, ::-1, ::-1],
    "repeated": lambda block: np.broadcast_to(block[:, :1], block.shape),
    "real": np.real,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_block_lands_as_numpy_would_put_it_and_nothing_beside_it_changes(layout):
    random = np.random.default_rng(0)
    for _ in range(300):
        rows, columns, left, right = random.integers([1, 1, 0, 0], [20, 20, 5, 5])
        block = LAYOUTS[layout](random.normal(size=(1, rows, 2 * columns)).view(complex))
        # Half of the matrices start between two entries' usual addresses.
        shape, odd = (2, rows + 2, left + columns + right), random.integers(2)
        matrix = random.normal(size=2 * np.prod(shape) + odd)[odd:].view(complex).reshape(shape)
        expected, place = matrix.copy(), np.s_[1:, 1:-1, left : left + columns]
        expected[place] = block
        stream(matrix[place], block)
        assert np.array_equal(matrix, expected)
