"""Whether the tests and the error bars hold with their defaults, where that is hard."""

import os
from pathlib import Path

import neo
import numpy as np

from neo_corrdet import correlograms, statistics
from tests.helpers import ms, s, train
from tests.statistics.connections import recorded
from tests.statistics.errors.truths import bursting, poisson_times

from .measure import best_time

BINS = {"bin_size": 1 * ms, "max_lag": 20 * ms}
SEED = 7013


def epochs_of(n, length, period):
    return np.add.outer(np.arange(n) * period, [0, length]) * s


def thinned(rng, rate, duration, gain):
    """Poisson spikes at a share of this rate, which `gain` gives for each time."""
    times = poisson_times(rng, rate, duration)
    return times[rng.random(len(times)) < gain(times)]


def wandering(rng, duration, constant):
    """A gain from 0 to 1 that follows an Ornstein-Uhlenbeck process with this time constant."""
    keep = np.exp(-0.5 / constant)
    steps = [rng.normal()]
    for noise in rng.normal(0, np.sqrt(1 - keep**2), 2 * duration):
        steps.append(keep * steps[-1] + noise)
    return lambda times: 1 / (1 + np.exp(-np.array(steps)[(2 * times).astype(int)]))


def units_of(times, duration):
    return [train(np.sort(x[(x > 0) & (x < duration)]), duration, s) for x in times]


def distinct(matrix):
    return np.asarray(matrix)[np.triu_indices(len(matrix), 1)]


def levels():
    """Each share is that of 1,770 independent pairs with p_global at most 0.05."""
    rng = np.random.default_rng(SEED)
    trials = epochs_of(120, 0.8, 1)
    stimuli = rng.permutation(np.arange(121) % 3)
    named = neo.Epoch(trials[:, 0], [0.8] * 120 * s, np.array(list("abc"))[stimuli[:120]])
    shared = wandering(rng, 120, 40)
    kinds = {
        "Poisson": (lambda: poisson_times(rng, 12, 120), trials),
        "regular": (lambda: np.cumsum(rng.gamma(40, 1 / 1200, 4000)) - 2 - rng.random(), trials),
        "bursting": (lambda: bursting(rng, 12, 120, 0.6), trials),
        "rates that fall to a fifth": (
            lambda: thinned(rng, 25, 120, lambda t: 1 - t / 150),
            trials,
        ),
        "a shared wandering gain": (lambda: thinned(rng, 25, 120, shared), trials),
        "overlapping epochs": (lambda: poisson_times(rng, 12, 120), epochs_of(115, 3, 1)),
        "an Epoch's labels": (
            lambda: thinned(rng, 10, 120, lambda t: (1 + stimuli[t.astype(int)]) / 3),
            named,
        ),
    }
    for name, (draw, epochs) in kinds.items():
        units = units_of([draw() for _ in range(60)], 120)
        jitter = statistics.jitter_test(units, **BINS, epochs=epochs, jitter_window=20 * ms)
        shuffle = statistics.shuffle_test(units, **BINS, epochs=epochs, seed=rng)
        first, second = (100 * np.mean(distinct(x.p_global) <= 0.05) for x in (jitter, shuffle))
        print(
            f"{name}: jitter {first:.1f} %, shuffling {second:.1f} % (runs of {shuffle.run_length})"
        )


def power():
    """The share of 600 weakly coupled steady pairs that is found at 0.05."""
    rng = np.random.default_rng(SEED)
    trials = {"epochs": epochs_of(120, 0.8, 1)}
    found = []
    for _ in range(60):
        own = [poisson_times(rng, 12, 120) for _ in range(10)]
        other = [np.append(poisson_times(rng, 12, 120), x[:16] + 0.002) for x in own]
        sides = units_of(own, 120), units_of(other, 120)
        jitter = BINS | trials | {"jitter_window": 20 * ms}
        tests = (
            statistics.jitter_test(*sides, **jitter),
            statistics.jitter_test(*sides, **jitter, n_surrogates=99, seed=rng),
            statistics.shuffle_test(*sides, **BINS, **trials, n_surrogates=99, seed=rng),
        )
        found.append(
            [np.mean(x.p_global.diagonal() <= 0.05) for x in tests] + [tests[2].run_length < 120]
        )
    print(
        "jitter {:.3f}, with surrogates {:.3f}; shuffling {:.3f}, in runs {:.0%}".format(
            *np.mean(found, axis=0)
        )
    )


def hard_coverage():
    """The share of 95 % intervals of independent pairs that hold the truth."""
    rng = np.random.default_rng(SEED)

    def poisson(rate, duration, n=40):
        return units_of([poisson_times(rng, rate, duration) for _ in range(n)], duration)

    def covariance(spikes, **options):
        return correlograms(spikes, **BINS | options).normalize("covariance")

    def two_windows(spikes):
        first, second = (
            statistics.count_correlation(spikes, 100 * ms, epochs=epochs_of(12, 2, 5) + x * s)
            for x in (0, 0.5)
        )
        return first - second

    def rare_condition(spikes):
        every = statistics.count_correlation(spikes, 100 * ms, epochs=epochs_of(100, 1, 1))
        return 0 * every + statistics.count_correlation(
            spikes, 100 * ms, epochs=epochs_of(15, 1, 1)
        )

    def coefficient(spikes, **options):
        return statistics.count_correlation(spikes, 100 * ms, **options)

    def slow(constant):
        return units_of(
            [thinned(rng, 30, 240, wandering(rng, 240, constant)) for _ in range(120)], 240
        )

    def a_fifth():
        return [*poisson(25, 40, 39), *poisson(25, 200, 1)]

    long_lags = {"bin_size": 20 * ms, "max_lag": 800 * ms}
    lags = np.abs(np.arange(-40, 41)) * 0.02
    kinds = {
        "sparse bins": (covariance, lambda: poisson(1.5, 400), {}, 0),
        "totals, 8 trials": (
            correlograms,
            lambda: poisson(40, 80),
            BINS | {"epochs": epochs_of(8, 10, 10)},
            1.6 * (80 - 8 * np.abs(np.arange(-20, 21)) / 1000),
        ),
        "long lags": (correlograms, lambda: poisson(15, 30), long_lags, 4.5 * (30 - lags)),
        "overlapping epochs": (
            coefficient,
            lambda: poisson(15, 100),
            {"epochs": epochs_of(60, 6, 1.5)},
            0,
        ),
        "two windows of the same trials": (two_windows, lambda: poisson(15, 60), {}, 0),
        "a condition in three blocks": (rare_condition, lambda: poisson(15, 100), {}, 0),
        "a pair that was observed for a fifth": (coefficient, a_fifth, {}, 0),
        "the same, its covariance": (covariance, a_fifth, {"bin_size": 4 * ms}, 0),
        "rates with a time constant of 1 block": (coefficient, lambda: slow(12), {}, 0),
        "and of 3 blocks": (coefficient, lambda: slow(36), {}, 0),
    }
    for name, (function, draw, options, truth) in kinds.items():
        hits = []
        for _ in range(10):
            lower, upper = map(
                distinct, statistics.jackknife(function, draw(), **options).interval()
            )
            hits.append(np.mean((lower <= truth) & (truth <= upper)))
        print(f"{name}: {100 * np.mean(hits):.1f} %")

    if folder := os.environ.get("NEO_CORRDET_DATA"):
        real = recorded.load(Path(folder), "real-41-units")[0]
        units = units_of([(x + rng.uniform(0, 3600)) % 3600 for x in real], 3600)

        def corrected(spikes):
            chance = statistics.jitter_predictor(spikes, **BINS, jitter_window=10 * ms)
            return (correlograms(spikes, **BINS) - chance).normalize("rate")

        p = distinct(statistics.jackknife(corrected, units).p_value)
        print(
            f"41 shifted units: {np.mean(p < 0.05):.2%} at 0.05, {np.mean(p < 1e-4):.3%} at 0.0001"
        )


def unequal_trials():
    """What is left between independent units with a response, as a share of their counts."""
    rng = np.random.default_rng(SEED)
    for n, shortest, longest in (15, 0.3, 3), (600, 0.04, 0.3):
        starts = np.arange(n) * longest
        epochs = np.column_stack([starts, starts + rng.uniform(shortest, longest, n)]) * s
        times = [
            thinned(rng, 60, n * longest, lambda t, x=longest: 0.1 + 0.9 * np.exp(-5 * (t % x) / x))
            for _ in range(80)
        ]
        units, options = units_of(times, n * longest), BINS | {"epochs": epochs}
        ccg = correlograms(units, **options)
        predictors = (
            statistics.shift_predictor(units, **options),
            statistics.shift_predictor(units, **options, all_shifts=True),
            statistics.jitter_predictor(units, **options, jitter_window=25 * ms, keep_psth=True),
        )
        near = np.s_[:, 18:23]
        left = [
            distinct((ccg - x).values)[near].sum() / distinct(ccg.counts)[near].sum()
            for x in predictors
        ]
        print(f"{n} trials: shift {left[0]:.2%}, all shifts {left[1]:.2%}, keep_psth {left[2]:.2%}")


def small_shuffles():
    rng = np.random.default_rng(SEED)
    pair = units_of([poisson_times(rng, 20, 36) for _ in range(2)], 36)
    options = BINS | {"epochs": epochs_of(36, 0.1, 1)}
    one, _ = best_time(lambda: correlograms(pair, **options))
    whole, _ = best_time(lambda: statistics.shuffle_test(pair, **options, seed=0))
    print(f"1,000 shuffles of a pair in 36 trials: {whole * 1e3:.0f} ms, {whole / one:.0f} counts")
