"""The surrogate test's level and cost, and the cost of tables of pairs."""

import numpy as np

from neo_corrdet import correlograms, statistics
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from tests.helpers import ms
from tests.statistics.errors.truths import bursting, poisson_times

from .defaults import distinct, units_of
from .measure import as_trains, best_time, peak_memory, samples

STATISTICS = {
    "tiling": lambda x: spike_time_tiling_coefficients(x, dt=20 * ms),
    "count_correlation": lambda x: statistics.count_correlation(x, 50 * ms),
}


def surrogate_levels():
    """Each share is that of 4,950 independent pairs with a p-value of at most 0.05."""
    rng = np.random.default_rng(2718)
    kinds = {
        "Poisson": lambda: poisson_times(rng, 8, 120),
        "bursting": lambda: bursting(rng, 8, 120, 0.8),
        "regular": lambda: np.cumsum(rng.gamma(25, 1 / 200, 1200)) - 10 - rng.random(),
    }
    for kind, draw in kinds.items():
        units = units_of([draw() for _ in range(100)], 120)
        for name, function in STATISTICS.items():
            tests = (
                statistics.surrogate_test(function, units, alternative=x, seed=rng)
                for x in ("two-sided", "greater")
            )
            both, one = (100 * np.mean(distinct(x.p_value) <= 0.05) for x in tests)
            print(f"{kind}, {name}: {both:.1f} % two-sided, {one:.1f} % one-sided", flush=True)


def surrogate_cost():
    for n_units, duration in (2, 600), (100, 600), (400, 60):
        units = as_trains(samples(n_units, 10, duration), duration)
        for name, function in STATISTICS.items():

            def test(n, function=function, units=units):
                return statistics.surrogate_test(function, units, n_surrogates=n, seed=0)

            one, _ = best_time(lambda: [function(units) for _ in range(100)], 0)  # noqa: B023
            whole, _ = best_time(lambda: test(100), 0)
            few, many = (peak_memory(lambda n=n: test(n)) / 1e6 for n in (20, 200))
            print(
                f"{n_units} units, {name}: a surrogate takes {whole / one:.2f} calls; "
                f"{few:.0f} MB for 20, {many:.0f} MB for 200"
            )


def tables():
    """Of 1,000 units."""
    units = as_trains(samples(1000, 5, 60), 60)
    function = STATISTICS["count_correlation"]
    ccg = correlograms(units, bin_size=1 * ms, max_lag=10 * ms)
    results = {
        "PairMatrix": function(units),
        "with tuples for ids": function({("probe", i): x for i, x in enumerate(units)}),
        "Estimate": statistics.jackknife(function, units),
        "SurrogateTest": statistics.surrogate_test(function, units, n_surrogates=20),
        "Peaks": statistics.peaks(ccg),
    }
    for name, result in results.items():
        print(f"{name}: {best_time(result.to_dataframe, 1)[0]:.2f} s")
