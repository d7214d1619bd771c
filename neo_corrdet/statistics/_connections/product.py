"""A matrix product whose rounding does not depend on the order of the pairs."""

import numpy as np
from numpy.typing import NDArray


def product(rows: NDArray, matrix: NDArray) -> NDArray:
    """Return `rows @ matrix`, with each row multiplied on its own.

    In one large product, BLAS rounds a row differently according to its position, and that can
    decide between two templates that fit almost equally well. It would also start threads, which
    compete with ours.
    """
    return (rows[:, None, :] @ np.ascontiguousarray(matrix))[:, 0]
