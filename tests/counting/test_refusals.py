"""A job that cannot fit is refused with its size, before anything is counted."""

import numpy as np
import pytest

from neo_corrdet import autocorrelograms, correlograms, correlograms_by_epoch, statistics
from neo_corrdet._engine import limits
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from tests.helpers import ms, s

BINS, JITTER = {"bin_size": 1 * ms, "max_lag": 5 * ms}, {"jitter_window": 5 * ms}
CALLS = [
    lambda *x, **k: correlograms(*x, **BINS, **k),
    lambda *x, **k: correlograms_by_epoch(*x, **BINS, **k),
    lambda *x, **k: statistics.count_correlation(*x, 1 * ms, **k),
    lambda *x, **k: statistics.shift_predictor(*x, **BINS, **k),
    lambda *x, **k: statistics.shuffle_test(*x, **BINS, **k),
    lambda *x, **k: statistics.jitter_predictor(*x, **BINS, **JITTER, **k),
    lambda *x, **k: statistics.jitter_predictor(*x, **BINS, **JITTER, **k, keep_psth=True),
    lambda *x, **k: statistics.jitter_test(*x, **BINS, **JITTER, **k),
    lambda *x, **k: statistics.jitter_test(*x, **BINS, **JITTER, **k, n_surrogates=None),
    spike_time_tiling_coefficients,
]


@pytest.fixture(autouse=True)
def _a_small_machine(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 2**27)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("n_units", "n_epochs"), [(5000, 2), (100, 20_000)])
def test_too_many_units_or_epochs(call, n_units, n_epochs):
    epochs = np.add.outer(np.linspace(0, 1, n_epochs), [0, 1e-5]) * s
    with pytest.raises(MemoryError, match=r"A job of .* needs .* GB.* fewer"):
        call([[0.0, 1.0] * s] * n_units, epochs=epochs)


def test_epochs_that_repeat_too_many_spikes():
    with pytest.raises(MemoryError, match="spikes in epochs"):
        autocorrelograms(np.linspace(0, 1, 10_000) * s, **BINS, epochs=[[0, 1]] * 5000 * s)


@pytest.mark.parametrize("keep_psth", [False, True])
def test_a_jitter_window_past_the_integers(keep_psth):
    options = {"epochs": [[0, 1], [1, 2]] * s, "keep_psth": keep_psth}
    with pytest.raises(ValueError, match=r"jitter_window .* too long"):
        statistics.jitter_predictor([0.5, 1.5] * s, **BINS, jitter_window=1e12 * s, **options)
