"""Trials that follow each other on one clock, and have no stop, share out the time in an epoch."""

import numpy as np
import pytest

from neo_corrdet import correlograms
from tests.helpers import ms, s

OPTIONS = {"bin_size": 1 * ms, "max_lag": 5 * ms, "epochs": [[0, 20]] * s}


def test_a_trial_without_a_stop_lasts_until_the_next_is_known_to_start():
    si = pytest.importorskip("spikeinterface.core")
    samples = np.array([1000, 6000])
    sorting = si.NumpySorting.from_unit_dict([{1: samples}, {1: samples}], 1000.0)
    if not hasattr(sorting, "shift_times"):
        pytest.skip("this spikeinterface cannot shift a sorting")
    sorting.shift_times(10.0, segment_index=1)

    # Had the first ended halfway from its last spike to that start, 8 to 10 s would be missing.
    assert float(correlograms(sorting, **OPTIONS).duration.rescale(s)) == pytest.approx(20)
