"""The finder's matrix product in blocks."""

import numpy as np
import pytest

from neo_corrdet.statistics._connections.product import product


@pytest.mark.parametrize("n_rows", [0, 1, 26, 27, 500])
@pytest.mark.parametrize("shape", [(100, 100), (100, 0), (700, 600)])
def test_it_equals_the_plain_product_however_the_rows_divide(n_rows, shape):
    rng = np.random.default_rng(0)
    rows = rng.integers(-9, 10, (n_rows, shape[0])).astype(np.float32)
    matrix = rng.integers(-9, 10, shape).astype(np.float32)
    np.testing.assert_array_equal(product(rows, matrix), rows @ matrix, strict=True)
