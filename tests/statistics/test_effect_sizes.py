"""Transmission, r_CCG and the mean coefficients of pools."""

import numpy as np
import pytest

from neo_corrdet import (
    CorrdetWarning,
    correlograms,
    correlograms_by_epoch,
    spiketrains_from_events,
)
from neo_corrdet.statistics import (
    count_correlation,
    find_connections,
    integrated_correlation,
    shift_predictor,
    transmission,
)
from tests.helpers import assert_close, block, brute_force, ms, s, train
from tests.recordings import RECORDINGS
from tests.statistics.errors import truths

BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms}


def synapses(bursts, n=6, duration=2000):
    rng = np.random.default_rng(0)
    return [x * s for _ in range(n) for x in truths.synapse(rng, duration, bursts, strength=0.1)]


@pytest.mark.parametrize("bursts", [0, 0.5, 0.9])
@pytest.mark.parametrize("bin_ms", [1, 0.25])
def test_transmission_is_the_share_of_spikes_that_were_passed_on(bursts, bin_ms):
    ccg = correlograms(synapses(bursts), bin_size=bin_ms * ms, max_lag=50 * ms)
    values = transmission(ccg, (1 * ms, 4 * ms))
    assert truths.of_pairs(values).mean() == pytest.approx(0.1, rel=0.05)
    assert np.isnan(values.diagonal()).all()
    found = [x.transmission for x in find_connections(ccg) if x.target == x.reference + 1]
    assert np.mean(found) == pytest.approx(0.1, rel=0.05)


def test_short_trials_and_uneven_bins_do_not_bias_it():
    units = [np.rint(x.magnitude * 1500) / 1500 * s for x in synapses(0.5)]
    epochs = np.add.outer(np.arange(0, 2000, 0.1), [0, 0.1]) * s
    values = transmission(correlograms(units, **BINS, epochs=epochs), [1, 4] * ms)
    assert truths.of_pairs(values).mean() == pytest.approx(0.1, rel=0.05)
    assert abs(values[0::2, 0::2][np.triu_indices(6, 1)].mean()) < 0.002


@pytest.mark.parametrize("bursts", [0, 0.9])
def test_the_tables_error_is_the_spread_of_equal_synapses(bursts):
    table = find_connections(correlograms(synapses(bursts, 60, 400), **BINS)).to_dataframe()
    table = table[(table.reference % 2 == 0) & (table.target == table.reference + 1)]
    assert len(table) == 60
    assert table.transmission.std() == pytest.approx(table.transmission_error.mean(), rel=0.3)


def test_connections_are_measured_elsewhere_by_id():
    units = dict(zip("abcd", synapses(0.5, 2), strict=True))
    found = find_connections(correlograms(units, **BINS, epochs=[[0, 1000]] * s), alpha=1e-6)
    options = {"max_lag": 50 * ms, "epochs": [[1000, 2000]] * s}
    later = correlograms(dict(reversed(units.items())), bin_size=1 * ms, **options)
    values = found.transmission_in(later)
    for value, row in zip(values, found.to_dataframe().itertuples(), strict=True):
        pair = later.select([row.reference], [row.reference, row.target])
        assert value == pytest.approx(
            transmission(pair, [row.first_lag_ms, row.last_lag_ms] * ms)[0, 1]
        )
    finer = correlograms(units, bin_size=0.2 * ms, **options)
    assert found.transmission_in(finer) == pytest.approx(values, rel=0.03)
    assert values == pytest.approx([0.1, 0.1], rel=0.15)
    with pytest.raises(ValueError, match="same ids"):
        found.transmission_in(later[:2, :2])
    with pytest.raises(ValueError, match="autocorrelogram"):
        found.transmission_in(later.select(["a", "c"], ["b", "d"]))


def test_what_transmission_cannot_measure():
    units = synapses(0, 1, 50)
    ccg = correlograms(units, **BINS)
    for wrong, window, error, match in [
        (ccg[:1, 1:], [1, 4] * ms, ValueError, "autocorrelogram"),
        (ccg, 4 * ms, TypeError, "first and the last lag"),
        (ccg, (1, 4), TypeError, "window"),
        (ccg, [4, 1] * ms, ValueError, "no bin's centre"),
        (ccg, [1, 60] * ms, ValueError, "larger max_lag"),
        (correlograms({"E": units}, **BINS, average=True), [1, 4] * ms, ValueError, "single units"),
    ]:
        with pytest.raises(error, match=match):
            transmission(wrong, window)
    with pytest.warns(CorrdetWarning, match="Units 0 have no spike"):
        assert np.isnan(transmission(correlograms([[] * s, *units], **BINS), [1, 4] * ms)[0]).all()


TIMES = np.random.default_rng(0).integers(0, 40, (6, 2, 12))  # whole ms by trial and unit


@pytest.mark.parametrize("lengths", [[40] * 6, [40, 30, 40, 35, 20, 40]])
@pytest.mark.parametrize("labels", ["aaaaaa", "abaaba"])
def test_all_shifts_is_the_mean_over_pairings_of_different_trials(lengths, labels):
    expected = np.zeros((2, 2, 11))

    def pairs(i, j, length):
        own, other = ([x[x < length - 0.5] for x in TIMES[k]] for k in (i, j))
        return np.array([[brute_force(a, b, 2, 5) for b in other] for a in own])

    for i, length in enumerate(lengths):
        shared = {
            j: min(length, x) for j, x in enumerate(lengths) if j != i and labels[j] == labels[i]
        }
        covered = max(shared.values())
        expected += np.mean(
            [pairs(i, j, covered) for j, x in shared.items() if x == covered], axis=0
        )
        expected += pairs(i, i, length) - pairs(i, i, covered)  # No other trial has this time.
        expected[[0, 1], [0, 1], 5] -= ((TIMES[i] >= covered) & (TIMES[i] < length)).sum(axis=1)[:2]
    trials = block(
        [train(1.0 * x[x < n], n - 0.5) for x in own] for own, n in zip(TIMES, lengths, strict=True)
    )
    options = {"bin_size": 2 * ms, "max_lag": 10 * ms, "labels": list(labels)}
    found = shift_predictor(trials, **options, all_shifts=True)
    assert_close(found.counts, expected)
    assert found.duration.item() == pytest.approx(sum(lengths) / 1000 - 0.003)


def check_r_ccg_over_whole_trials(units, epochs, length, max_lag):
    options = {"bin_size": 1 * ms, "max_lag": max_lag, "epochs": epochs}
    corrected = correlograms(units, **options) - shift_predictor(units, **options, all_shifts=True)
    bounds = epochs.rescale(ms).magnitude
    counts = [np.diff(np.sort(x.rescale(ms).magnitude).searchsorted(bounds)).ravel() for x in units]
    found = integrated_correlation(corrected, max_lag)
    assert_close(found, np.corrcoef(counts), rtol=0, atol=1e-9)
    assert_close(found, count_correlation(units, length, epochs=epochs), atol=1e-9)


def test_r_ccg_over_whole_trials_is_the_count_correlation():
    rng = np.random.default_rng(0)
    units = [x * s for x in truths.sharing(rng, 60, 3, own=100, shared=50)]
    epochs = np.add.outer(np.arange(100) * 0.53, [0, 0.05]) * s
    check_r_ccg_over_whole_trials(units, epochs, 50 * ms, 50 * ms)


def test_r_ccg_over_riehles_trials(data):
    units, options = RECORDINGS["riehle"](data)
    check_r_ccg_over_whole_trials(units, options["epochs"], 2099 * ms, 2098 * ms)


@pytest.fixture(scope="module")
def cells():
    """The last is silent, and the one before it fires only in every other second."""
    times = truths.sharing(np.random.default_rng(0), 40, 7)
    times[-1] = times[-1][times[-1] % 2 < 1]
    return [train(x, 40, s, id=i) for i, x in enumerate([*times, []])]


SECONDS = np.add.outer(np.arange(40), [0, 1]) * s
MEMBERS = {"E": [0, 1, 2, 3, 7], "I": [3, 4, 5, 6]}


@pytest.mark.filterwarnings("ignore:Units 7 are silent")
@pytest.mark.parametrize(
    "options", [{}, {"exclude": [[3, 7.5]] * s}, {"epochs": SECONDS, "labels": [0, 1] * 20}]
)
def test_the_mean_coefficient_is_that_of_distinct_neurons_that_vary(cells, options):
    matrix = count_correlation(cells, 250 * ms, **options)
    np.fill_diagonal(matrix, np.nan)
    expected = [
        [np.nanmean(matrix[np.ix_(a, b)]) for b in MEMBERS.values()] for a in MEMBERS.values()
    ]
    times = np.concatenate([x.magnitude for x in cells]) * s
    senders = np.repeat(range(8), list(map(len, cells)))
    for pools in (
        {name: [cells[i] for i in own] for name, own in MEMBERS.items()},
        spiketrains_from_events(times, senders, pools=MEMBERS, t_stop=40 * s),
    ):
        assert_close(count_correlation(pools, 250 * ms, **options, average=True), expected)


def test_the_mean_coefficient_needs_two_neurons_and_uses_their_shared_time(cells):
    with pytest.warns(CorrdetWarning, match="pools I have no two neurons"):
        found = count_correlation({"E": cells[:2], "I": cells[6:]}, 1 * s, average=True)
    assert np.isnan(found).tolist() == [[False, False], [False, True]]
    pair = [cells[0], cells[1].time_slice(0 * s, 20 * s)]
    found = count_correlation({"E": pair}, 1 * s, average=True)
    assert found.item() == pytest.approx(
        count_correlation(cells[:2], 1 * s, epochs=[[0, 20]] * s)[0, 1]
    )


def test_averages_by_epoch(cells):
    pools = {name: [cells[i] for i in own] for name, own in MEMBERS.items()}
    results = correlograms_by_epoch(pools, **BINS, epochs=SECONDS, labels=[0, 1] * 20, average=True)
    for label, found in results.items():
        expected = correlograms(pools, **BINS, epochs=SECONDS[label::2], average=True)
        assert_close(*(x.normalize("covariance").values for x in (found, expected)))
    with pytest.raises(ValueError, match="include_self"):
        correlograms_by_epoch(pools, **BINS, epochs=SECONDS, average=True, include_self=True)
