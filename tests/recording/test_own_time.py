"""A pair's result is what its two units would give alone, in the time that they share."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from neo_corrdet import (
    CorrdetWarning,
    CorrelationDetector,
    Correlograms,
    CorrelomatrixDetector,
    ObservedTimeWarning,
    autocorrelograms,
    correlograms,
    lazy_correlograms,
    statistics,
)
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients
from tests.helpers import block, ms, poisson, s, through_nix, train

pandas = pytest.importorskip("pandas")

END = 12  # seconds
BINS = {"bin_size": 0.25 * ms, "max_lag": 3 * ms}
JITTER = BINS | {"jitter_window": 2 * ms}
TRIALS = np.add.outer(np.arange(END), [0, 1]) * s
RATES = [None, 10_000.27, 9_993.27]  # Hz; a bin holds two or three of these samples
seeded = settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
pytestmark = pytest.mark.filterwarnings("ignore:.*epochs lie outside")


class Unit:
    """Spikes in some of the seconds, on a clock or on none."""

    def __init__(self, seconds, rate, seed):
        self.is_observed = np.isin(np.arange(END), list(seconds))
        self.rate = rate
        times = np.random.default_rng(seed).uniform(0, END, 150 * END)
        times = np.unique(times if rate is None else np.rint(times * rate) / rate)
        self.times = inside(times[times < END], self.is_observed)


def inside(times, is_observed):
    return times[is_observed[times.astype(int)]]


def runs(is_observed):
    return np.flatnonzero(np.diff(np.r_[0, is_observed, 0])).reshape(-1, 2).astype(float)


def table(units, is_observed=None):
    masks = [x.is_observed if is_observed is None else is_observed for x in units]
    times = [inside(x.times, mask) for x, mask in zip(units, masks, strict=True)]
    return pandas.DataFrame({"spike_times": times, "obs_intervals": list(map(runs, masks))})


@st.composite
def recordings(draw, rates=RATES):
    """Three or four units, which all share two seconds, and may lack any of the others."""
    seconds = st.sets(st.integers(0, END - 1)).map(lambda x: x | {4, 7})
    kinds = draw(st.lists(st.tuples(seconds, st.sampled_from(rates)), min_size=3, max_size=4))
    seed = draw(st.integers(0, 99))
    return [Unit(*kind, [seed, i]) for i, kind in enumerate(kinds)]


def pairs(units):
    for (i, a), (j, b) in itertools.permutations(enumerate(units), 2):
        yield i, j, a, b, a.is_observed & b.is_observed


def brute_force(a, b, shared):
    """Return a pair's density in Hz², and the product of its rates."""
    edges = np.arange(-12.5, 13) * 0.25e-3
    widths = np.diff(
        edges if a.rate is None or a.rate != b.rate else np.ceil(edges * a.rate) / a.rate
    )
    counts, exposure = 0, 0
    for start, stop in runs(shared):
        own, other = (x.times[(x.times >= start) & (x.times < stop)] for x in (a, b))
        counts += np.histogram(np.subtract.outer(other, own), edges - 1e-10)[0]
        exposure += stop - start - np.abs(edges[1:] + edges[:-1]) / 2
    rates = [len(inside(x.times, shared)) / shared.sum() for x in (a, b)]
    return counts / exposure / widths, np.prod(rates)


@seeded
@given(recordings())
def test_normalising(tmp_path_factory, units):
    ccg = correlograms(table(units), **BINS)
    folder = tmp_path_factory.mktemp("own_time")
    ccg.save(folder / "a.npz")
    (signal,) = through_nix([ccg.to_neo()], folder / "a.nix")
    twins = [
        ccg,
        Correlograms.load(folder / "a.npz"),
        Correlograms.from_neo(signal),
        pickle.loads(pickle.dumps(ccg)),
        ccg + ccg.select(ccg.reference_ids[::-1], ccg.target_ids[::-1]),
    ]
    values = [x.normalize("relative").values.magnitude for x in twins]
    values.append(lazy_correlograms(table(units), **BINS, normalization="relative").values)
    covariance = ccg.normalize("covariance")
    for i, j, a, b, shared in pairs(units):
        density, chance = brute_force(a, b, shared)
        for found in values:
            np.testing.assert_allclose(found[i, j], density / chance, rtol=2e-3)
        selected = covariance.select([i], [j]).values.magnitude[0, 0]
        np.testing.assert_allclose(selected + chance, density, rtol=2e-3, atol=1e-6)


def corrected(source, predictor, **options):
    both = correlograms(source, **BINS, **options) - predictor(source, **options)
    return both.normalize("rate").values.magnitude


def shift(source, **options):
    return statistics.shift_predictor(source, **BINS, **options)


def jitter(source, **options):
    return statistics.jitter_predictor(source, **JITTER, **options)


def psth(source, **options):
    return statistics.jitter_predictor(source, **JITTER, **options, keep_psth=True)


def excess_and_p(test):
    return np.dstack([test.observed - test.expected, test.p_values, test.p_global])


STATISTICS = {
    "shift": lambda x: corrected(x, shift, epochs=TRIALS),
    "all shifts": lambda x: (
        statistics.shift_predictor(x, **BINS, epochs=TRIALS, all_shifts=True)
        .normalize("relative")
        .values.magnitude
    ),
    "jitter": lambda x: corrected(x, jitter),
    "psth": lambda x: corrected(x, psth, epochs=TRIALS),
    "jitter_test": lambda x: excess_and_p(statistics.jitter_test(x, **JITTER, n_surrogates=None)),
    "shuffle_test": lambda x: excess_and_p(
        statistics.shuffle_test(x, **BINS, epochs=TRIALS, n_surrogates=9, seed=0)
    ),
    "count_correlation": lambda x: statistics.count_correlation(x, 30 * ms),
    "noise": lambda x: statistics.count_correlation(x, 50 * ms, epochs=TRIALS, labels=[0] * END),
    "tiling": lambda x: spike_time_tiling_coefficients(x, dt=2 * ms),
}


@pytest.mark.parametrize("name", STATISTICS)
@settings(seeded, max_examples=5)
@given(units=recordings())
def test_a_statistic_is_that_of_the_pair_alone(name, units):
    """Those of units that are alike are held against brute force elsewhere."""
    found = STATISTICS[name](table(units))
    for i, j, a, b, shared in pairs(units):
        alone = STATISTICS[name](table([a, b], shared))
        np.testing.assert_allclose(found[i, j], alone[0, 1], rtol=1e-3, atol=1e-3)


@seeded
@given(st.lists(st.integers(1, END), min_size=2, max_size=5))
def test_an_average_pools_its_pairs(ends):
    trains = [
        poisson(np.random.default_rng(i), 100, stop).rescale(s) for i, stop in enumerate(ends)
    ]
    singles = correlograms(trains, **BINS).normalize("density").values.magnitude
    found = correlograms({"all": trains}, **BINS, average=True).normalize("density").values
    stops = np.array([x.t_stop.item() for x in trains])
    weights = np.minimum.outer(stops, stops)[:, :, None] - np.abs(np.arange(-12, 13)) * 0.25e-3
    weights[np.eye(len(stops), dtype=bool)] = 0
    np.testing.assert_allclose(found.magnitude[0, 0], np.average(singles, (0, 1), weights))


@seeded
@given(recordings())
def test_an_autocorrelogram(units):
    found = autocorrelograms(table(units), **BINS, normalization="rate").magnitude
    for own, unit in zip(found.T, units, strict=True):
        alone = correlograms(table([unit]), **BINS).normalize("rate").values.magnitude
        np.testing.assert_allclose(own, alone[0, 0], rtol=2e-3)


@pytest.fixture
def many():
    """So many different spans that no pair gets a call of its own."""
    rng = np.random.default_rng(0)
    common = rng.uniform(0, 100, 500)
    trains = []
    for start, stop in zip(rng.integers(0, 30, 12), rng.integers(60, 100, 12), strict=True):
        times = np.append(common + rng.normal(0, 1e-3, 500), rng.uniform(0, 100, 1500))
        trains.append(train(np.sort(times[(times > start) & (times < stop)]), stop, s, start))
    return trains


def shared_epoch(a, b):
    return [[max(a.t_start, b.t_start).item(), min(a.t_stop, b.t_stop).item()]] * s


def test_many_spans(many):
    coefficients = statistics.count_correlation(many, 100 * ms)
    test = statistics.jitter_test(many, **JITTER, n_surrogates=None)
    for i, j in itertools.combinations(range(len(many)), 2):
        ((start, stop),) = shared_epoch(many[i], many[j]).magnitude
        counts = [
            np.histogram(many[k].magnitude, round(10 * (stop - start)), (start, stop))[0]
            for k in (i, j)
        ]
        assert coefficients[i, j] == pytest.approx(np.corrcoef(counts)[0, 1])
    alone = statistics.jitter_test(
        many[:2], **JITTER, n_surrogates=None, epochs=shared_epoch(*many[:2])
    )
    np.testing.assert_allclose(test.expected[0, 1], alone.expected[0, 1], atol=0.2)
    mean = statistics.count_correlation({"all": many}, 100 * ms, average=True).item()
    assert mean == pytest.approx(coefficients[~np.eye(12, dtype=bool)].mean())


def test_transmission():
    rng = np.random.default_rng(0)
    a, b, other = (poisson(rng, 20, 600).rescale(s).magnitude for _ in range(3))
    b = np.sort(np.append(b, a[::10] + 0.002))
    units = [train(a, 601, s), train(b[b < 200], 200, s), train(other, 601, s)]
    bins = {"bin_size": 1 * ms, "max_lag": 50 * ms}
    found = statistics.transmission(correlograms(units, **bins), [1, 4] * ms)
    alone = correlograms(units[:2], **bins, epochs=[[0, 200]] * s)
    assert found[0, 1] == pytest.approx(statistics.transmission(alone, [1, 4] * ms)[0, 1], rel=0.02)
    for search in (
        statistics.screen_connections(units),
        statistics.find_connections(correlograms(units, **bins)),
    ):
        assert search[0].transmission == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("weight", [None, 2.0])
def test_detectors(many, weight):
    steps = [train(x.magnitude.round(4), x.t_stop.item(), s, x.t_start.item()) for x in many[:3]]
    options = {"delta_tau": 0.5 * ms, "tau_max": 3 * ms}
    weights = weight and [weight] * 3
    expected = correlograms(steps, bin_size=0.5 * ms, max_lag=3 * ms).normalize("relative").values
    matrix = CorrelomatrixDetector(3, **options)
    for start, stop in (0, 50), (50, 100):
        parts = [x.time_slice(max(x.t_start, start * s), min(x.t_stop, stop * s)) for x in steps]
        matrix.record(parts, weights)
    pair = CorrelationDetector(**options).record(steps[:2], weights and weights[:2])
    for detector in matrix, pair:
        weighted = weight is not None
        for ccg in (
            detector.to_correlograms(weighted),
            Correlograms.from_neo(detector.to_neo(weighted)),
        ):
            found = ccg.normalize("relative").values.magnitude
            wanted = expected.magnitude[:1, 1:2] if detector is pair else expected.magnitude
            np.testing.assert_allclose(found, wanted, rtol=1e-3)


APART = {
    "values": lambda x: correlograms(x, **BINS).normalize("relative").values.magnitude[..., 0],
    "lazy": lambda x: lazy_correlograms(x, **BINS, normalization="relative").values[..., 0],
    "jitter_test": lambda x: statistics.jitter_test(x, **JITTER, n_surrogates=9).p_global,
    "shuffle_test": lambda x: (
        statistics.shuffle_test(x, **BINS, epochs=TRIALS, n_surrogates=9).p_global
    ),
    "count_correlation": STATISTICS["count_correlation"],
    "tiling": STATISTICS["tiling"],
}


@pytest.mark.parametrize("name", APART)
def test_a_pair_that_shares_no_time_is_nan(name):
    units = [Unit(x, None, i) for i, x in enumerate([range(5), range(6, END), range(END)])]
    with pytest.warns(
        CorrdetWarning, match=r"NaN.*share (no observed time|fewer).*0 and 1"
    ) as caught:
        found = APART[name](table(units))
    assert len(caught) == 1
    assert np.argwhere(np.isnan(found)).tolist() == [[0, 1], [1, 0]]


def test_a_table_leaves_untested_pairs_out_of_its_q_values():
    units = [Unit(x, None, i) for i, x in enumerate([range(5), range(6, END), range(END)])]
    with pytest.warns(CorrdetWarning, match="NaN"):
        test = statistics.jitter_test(table(units), **JITTER, n_surrogates=None)
    frame = test.to_dataframe()
    assert frame.q_value.isna().tolist() == [True, False, False]
    assert frame.q_value.max() == pytest.approx(frame.p_global.max())
    lower, upper = test.bands().simultaneous
    assert (lower[0, 2] < test.expected[0, 2]).all()
    assert np.isnan(upper[0, 1]).all()


def test_a_span_that_ends_on_its_last_spike_is_not_taken_at_its_word():
    rng = np.random.default_rng(0)
    times = [[np.sort(rng.uniform(0, 1, rng.poisson(5) + 1)) for _ in "ab"] for _ in range(400)]
    trials = block([train(a, a[-1], s), train(b, 1, s)] for a, b in times)
    ccg = correlograms(trials, bin_size=20 * ms, max_lag=20 * ms)
    assert ccg.normalize("rate").values[1, 0].mean().item() == pytest.approx(6, rel=0.08)


def test_units_that_many_trials_lack():
    rng = np.random.default_rng(0)

    def trials(stand_in):
        def own(k, i):
            return [poisson(rng, 30, 1, id=i)] if k < 50 or i == 2 else stand_in(i)

        return block([x for i in range(3) for x in own(k, i)] for k in range(100))

    bins = {"bin_size": 10 * ms, "max_lag": 50 * ms}
    with pytest.warns(ObservedTimeWarning, match="Units 0, 1 have no train.*silent.*equals"):
        correlograms(trials(lambda i: []), **bins).normalize("relative")
    unrecorded = correlograms(trials(lambda i: [train([], 0, id=i)]), **bins).normalize("relative")
    assert unrecorded.values[0, 1].mean().item() == pytest.approx(1, abs=0.05)


def test_sessions_with_different_rates():
    rng = np.random.default_rng(0)
    slow, fast, alike = (
        correlograms([poisson(rng, rate, 100) for _ in "ab"], **BINS) for rate in (5, 20, 20)
    )
    with pytest.warns(ObservedTimeWarning, match=r"different rates.*1\.3\d"):
        (slow + fast).normalize("relative")
    assert (fast + alike).normalize("relative").values[0, 1].mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("varied", ["trials", "pauses"])
def test_trials_that_are_passed_as_one_recording(varied):
    rng = np.random.default_rng(0)
    lengths = np.full((40, 2), 2.0)
    lengths[:, int(varied == "trials")] = rng.uniform(1, 3, 40)
    epochs = np.cumsum(lengths).reshape(-1, 2)
    units = [
        np.concatenate([rng.uniform(*x, rng.poisson(20 * np.ptp(x))) for x in epochs]) * s
        for _ in "ab"
    ]
    bins = {"bin_size": 10 * ms, "max_lag": 50 * ms}
    with pytest.warns(ObservedTimeWarning, match="39 regular pauses.*as epochs.*really silent"):
        statistics.transmission(correlograms(units, **bins), [10, 10] * ms)
    level = correlograms(units, **bins, epochs=epochs * s).normalize("relative").values[0, 1].mean()
    assert level == pytest.approx(1, abs=0.05)
