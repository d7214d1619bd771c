"""Our public calls beside the peers'. Each peer gets its own input format, ready made."""

import operator
import time

import numpy as np

import neo_corrdet
from neo_corrdet import synthetic
from tests.helpers import block, ms, pq, s

from .measure import RATE, THREADS, as_trains, best_time, peak_memory, report, report_peer, samples

BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms, "n_jobs": THREADS}
COUNTS = operator.attrgetter("counts")


def spikeinterface(units):
    from spikeinterface import NumpySorting
    from spikeinterface.postprocessing import compute_correlograms

    sorting = NumpySorting.from_unit_dict(dict(enumerate(units)), RATE)
    options = {"window_ms": 100, "bin_ms": 1, "method": "numba", "fast_mode": "on"}
    return lambda: compute_correlograms(sorting, **options, n_jobs=THREADS)[0], lambda x: x[0, 1:]


def phylib(units):
    from phylib.stats.ccg import correlograms

    times, labels = np.concatenate(units), np.repeat(range(len(units)), list(map(len, units)))
    order = np.argsort(times)
    arguments = times[order] / RATE, labels[order]
    options = {"sample_rate": RATE, "bin_size": 1e-3, "window_size": 0.1}
    return lambda: correlograms(*arguments, **options), lambda x: x[0, 1:]


def pynapple(units):
    import pynapple as nap

    group = nap.TsGroup({i: nap.Ts(x / RATE) for i, x in enumerate(units)})
    return (
        lambda: nap.compute_crosscorrelogram(group, 1e-3, 0.0505, norm=False),
        lambda x: x[0].to_numpy() * len(units[0]) * 1e-3,
    )


def peers():
    everyone = [spikeinterface, phylib, pynapple]
    for n_units, rate, duration, others in [
        (400, 8, 1200, [spikeinterface]),
        (1000, 5, 600, [spikeinterface]),
        (100, 10, 600, everyone),
        (2, 50, 3600, everyone),
    ]:
        units = samples(n_units, rate, duration)
        trains = as_trains(units, duration)
        label, n_spikes = f"{n_units} units, {rate} Hz, {duration} s", sum(map(len, units))

        def count(*sides):
            return lambda: neo_corrdet.correlograms(*sides, **BINS)

        seconds, ccg = report(label, count(trains), n_spikes, COUNTS)
        per_bin = ccg.counts[0, 1:].mean()
        del ccg
        if n_units == 2:
            label = "the same, one reference against one target"
            seconds, _ = report(label, count(trains[:1], trains[1:]), n_spikes, COUNTS)
        for peer in others:  # their bins' edges differ from ours, so compare the mean count
            call, first_row = peer(units)
            theirs, result = best_time(call)
            ratio = first_row(result).mean() / per_bin
            assert abs(ratio - 1) < 0.01
            report_peer(peer.__name__, theirs, seconds, f"{ratio:.4f} of our counts per bin")
            del result


def elephant():
    from elephant import spike_train_correlation as theirs
    from elephant.conversion import BinnedSpikeTrain

    from neo_corrdet import spike_train_correlation as ours

    trains = as_trains([x + 0.5 for x in samples(2, 50, 3600)], 3600)
    a, b = (BinnedSpikeTrain(x, bin_size=1 * ms) for x in trains)
    for window, methods in [([-50, 50], ["speed", "memory"]), ("full", ["speed"])]:
        seconds, signal = report(
            f"cch of one pair, 50 Hz, 1 h, window {window}",
            lambda window=window: ours.cch(a, b, window, n_jobs=THREADS)[0],
            sum(map(len, trains)),
        )
        for method in methods:
            other, (expected, _) = best_time(
                lambda w=window, m=method: theirs.cch(a, b, w, method=m)
            )
            assert np.array_equal(signal.magnitude, expected.magnitude)
            report_peer(f"elephant {method}", other, seconds, "equal")


def simulate(pools, duration, active):
    """Replay spikes through parrots into NEST's matrix; return the run time and the counts."""
    import nest

    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.local_num_threads = THREADS
    parameters = {"N_channels": len(pools), "delta_tau": 0.5, "tau_max": 50.0}
    detector = nest.Create(
        "correlomatrix_detector", params=parameters | ({} if active else {"stop": 0.0})
    )
    for port, pool in enumerate(pools):
        sources = nest.Create("spike_generator", len(pool), [{"spike_times": x / 10} for x in pool])
        parrots = nest.Create("parrot_neuron", len(pool))
        nest.Connect(sources, parrots, "one_to_one")
        nest.Connect(parrots, detector, syn_spec={"receptor_type": port})
    start = time.perf_counter()
    nest.Simulate(duration * 1e3 + 3)
    return time.perf_counter() - start, np.array(detector.count_covariance)


def nest():
    for n_pools, size, duration in [(100, 1, 200), (2, 1000, 10)]:
        pools = [samples(size, 10, duration, 10_000, seed) for seed in range(n_pools)]
        channels = [as_trains(pool, duration, 10_000) for pool in pools]
        n_spikes = sum(len(x) for pool in pools for x in pool)

        def count(weights=None, channels=channels):
            return neo_corrdet.correlomatrix_detector(
                channels, weights=weights, tau_max=50 * ms, n_jobs=THREADS
            )

        label = f"matrix of {n_pools} channels × {size} neurons, 10 Hz, {duration} s"
        seconds, signal = report(label, count, n_spikes)
        runs = [[simulate(pools, duration, active) for _ in range(3)] for active in (True, False)]
        assert np.array_equal(signal.magnitude.T.ravel(), runs[0][0][1].ravel())
        device = min(x[0] for x in runs[0]) - min(x[0] for x in runs[1])
        report_peer("NEST's device", device, seconds, "equal")
        weights = [[np.linspace(1, 2, len(x)) for x in pool] for pool in pools]
        weighted, _ = report(
            "the same, with a weight per spike",
            lambda weights=weights, count=count: count(weights),
            n_spikes,
            lambda x: x.annotations["pair_counts"],
            arrays=2,
        )
        report_peer("NEST's device", device, weighted, "it always sums weights")


def others():
    trials = [samples(100, 10, 1, seed=seed) for seed in range(500)]
    whole = block([as_trains(trial, 1) for trial in trials])
    n_spikes = sum(len(x) for trial in trials for x in trial)
    label = "500 trials × 100 units, 10 Hz, 1 s"
    report(label, lambda: neo_corrdet.correlograms(whole, **BINS), n_spikes, COUNTS)

    def curves():
        times = {"t_stop": 80 * s, "dt": 1 * ms, "bin_size": 10 * ms, "n_trials": 10}
        for mu, sigma in np.array([(10, 10), (18, 10), (10, 20)]) * pq.mV:
            synthetic.correlation_transfer([0.2, 0.4, 0.6, 0.8], mu=mu, sigma=sigma, **times)

    print(f"three transfer curves, 4 points of 10 trials each: {best_time(curves)[0]:.2f} s")

    trains = as_trains(samples(20, 10, 600), 600)
    for n in (100, 1000):

        def jitter(n=n):
            neo_corrdet.statistics.jitter_test(trains, **BINS, jitter_window=5 * ms, n_surrogates=n)

        seconds, peak = best_time(jitter, 0)[0], peak_memory(jitter) / 1e6
        print(
            f"jitter test, 20 units, 10 Hz, 600 s, {n} surrogates: "
            f"{seconds:.2f} s, peak {peak:.0f} MB"
        )
