"""Sampling grids that the busiest train does not show, and times with too few digits."""

import numpy as np
import pytest

from neo_corrdet import ClockWarning, correlograms
from tests.helpers import Hz, block, ms, pasted, s, train


def unit(rng, rate, n, duration=500):
    if rate is None:
        return np.sort(rng.uniform(0, duration, n))
    return np.unique(rng.integers(0, int(duration * rate), n)) / rate


def ripple(units, bin_size, **options):
    """Return the spread of the first pair's counts, in Poisson standard deviations."""
    ccg = correlograms(units, bin_size=bin_size, max_lag=20 * bin_size, **options)
    values = ccg.normalize("relative").values[0, 1].magnitude
    return values.std() * np.sqrt(ccg.counts[0, 1].mean())


@pytest.mark.parametrize(
    ("others", "busiest", "bin_ms"),
    [
        (12_500, 30_000, 0.5),
        (12_500, None, 0.5),
        (1000, 30_000, 1.5),
        (30_000, 20_000, 0.25),
    ],
)
def test_the_grid_of_less_busy_units(others, busiest, bin_ms):
    rng = np.random.default_rng(0)
    units = [unit(rng, *x) * s for x in [(others, 30_000)] * 2 + [(busiest, 40_000)]]
    assert ripple(units, bin_ms * ms) < 1.4


def test_the_grid_of_less_busy_units_in_short_trials():
    rng = np.random.default_rng(0)
    kinds = (12_500, 10), (12_500, 10), (30_000, 20)
    trials = block([train(unit(rng, *x, 1), 1, s) for x in kinds] for _ in range(300))
    alone = block(x.spiketrains[:2] for x in trials.segments)
    assert ripple(trials, 0.5 * ms) == pytest.approx(ripple(alone, 0.5 * ms))


def exported(times, digits):
    return np.array([float(f"{t:.{digits}g}") for t in times])


EXPORTS = {
    "five digits": lambda x: exported(x, 5) * s,
    "six digits": lambda x: exported(x, 6) * s,
    "in ms": lambda x: exported(1000 * x, 6) * ms,
    "in samples": lambda x: exported(20_000 * x, 5) / 20_000 * s,
    "unsorted": lambda x: np.random.default_rng(0).permutation(exported(x, 5)) * s,
}


@pytest.mark.parametrize("export", EXPORTS.values(), ids=EXPORTS)
@pytest.mark.parametrize("options", [{}, {"sampling_rate": 20_000 * Hz}])
def test_times_with_too_few_digits(export, options):
    rng = np.random.default_rng(0)
    units = [export(unit(rng, 20_000, 9000, 1800)) for _ in range(2)]
    with pytest.warns(ClockWarning, match="too few digits"):
        ccg = correlograms(units, bin_size=1 * ms, max_lag=20 * ms, **options)
    with pytest.warns(ClockWarning, match="too few digits") as caught:
        ccg.normalize("density")
    assert ripple(units, **pasted(str(caught[0].message), "bin_size"), **options) < 1.4


@pytest.mark.parametrize("digits", [7, 8, 12])
def test_enough_digits_raise_no_alarm(digits):
    rng = np.random.default_rng(0)
    assert ripple([exported(unit(rng, 20_000, 9000, 1800), digits) * s for _ in "ab"], 1 * ms) < 1.4


def test_regular_firing_is_no_grid():
    units = [unit(np.random.default_rng(0), 10_000, 5000) * s, np.arange(0, 500, 0.0123) * s]
    assert ripple(units, 1 * ms) < 1.4
