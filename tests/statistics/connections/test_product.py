"""The finder's matrix product."""

import numpy as np
import pytest

from neo_corrdet.statistics._connections.product import product


@pytest.mark.parametrize("n_rows", [0, 1, 500])
@pytest.mark.parametrize("shape", [(100, 100), (100, 0), (700, 600)])
def test_it_equals_the_plain_product(n_rows, shape):
    rng = np.random.default_rng(0)
    rows = rng.integers(-9, 10, (n_rows, shape[0])).astype(np.float32)
    matrix = rng.integers(-9, 10, shape).astype(np.float32)
    np.testing.assert_array_equal(product(rows, matrix), rows @ matrix, strict=True)


@pytest.mark.parametrize("n_columns", [101, 216, 563])
def test_a_row_is_rounded_alike_wherever_it_stands(n_columns):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((500, 101), np.float32)
    matrix = rng.standard_normal((101, n_columns), np.float32)
    some = rng.permutation(500)[:333]
    np.testing.assert_array_equal(product(rows[some], matrix), product(rows, matrix)[some])
