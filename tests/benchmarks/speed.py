"""Our public calls beside the peers'. Each peer gets its own input format, ready made."""

import importlib
import operator

import numba
import numpy as np

import neo_corrdet
from neo_corrdet import synthetic
from tests.helpers import ms, pq, s

from .measure import RATE, THREADS, as_trains, best_time, report, report_peer, samples

BINS = {"bin_size": 1 * ms, "max_lag": 50 * ms, "n_jobs": THREADS}
COUNTS = operator.attrgetter("counts")


def aind(units):
    from aind_ephys_utils.metrics.ccg import ccg_allpairs_sparse

    times = [x / RATE for x in units]
    return lambda: ccg_allpairs_sparse(times, 1e-3, 0.05, normalize="none")[1], lambda x: x[0, 1:]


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
    everyone = [aind, spikeinterface, phylib, pynapple]
    for n_units, rate, duration, others in [
        (400, 8, 1200, [aind]),
        (1000, 5, 600, [aind]),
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
        for peer in others:  # their bins' edges differ from ours, so compare the mean count
            call, first_row = peer(units)
            theirs, result = best_time(call)
            ratio = first_row(result).mean() / per_bin
            assert abs(ratio - 1) < 0.01
            report_peer(peer.__name__, theirs, seconds, f"{ratio:.4f} of our counts per bin")
            del result
        if n_units == 2:
            label = "the same, one reference against one target"
            report(label, count(trains[:1], trains[1:]), n_spikes, COUNTS)


def trials():
    """100 units with log-normal rates around 5 Hz, in 300 trials of 2 s."""
    ccg = importlib.import_module("aind_ephys_utils.metrics.ccg")
    rates = 5 * np.random.default_rng(0).lognormal(0, 1, 100)
    units = [x for seed, rate in enumerate(rates) for x in samples(1, rate, 900, seed=seed)]
    trains, epochs = as_trains(units, 900), np.add.outer(np.arange(300) * 3.0, [0, 2])
    seconds, ours = report(
        "100 units, 300 trials of 2 s",
        lambda: neo_corrdet.correlograms(trains, **BINS, epochs=epochs * s),
        sum(map(len, units)),
        COUNTS,
    )
    segments = ccg.clip_spikes_to_trials([x / RATE for x in units], epochs)
    options = {"max_lag": 0.05, "normalize": "none"}
    theirs, (_, counts) = best_time(
        lambda: ccg.ccg_trial_paired(segments, np.arange(300), **options)
    )
    report_peer(
        "aind", theirs, seconds, f"{counts[0, 1:].mean() / ours.counts[0, 1:].mean():.4f} of ours"
    )


def others():
    def curves():
        times = {"t_stop": 80 * s, "dt": 1 * ms, "bin_size": 10 * ms, "n_trials": 10}
        for mu, sigma in np.array([(10, 10), (18, 10), (10, 20)]) * pq.mV:
            synthetic.correlation_transfer([0.2, 0.4, 0.6, 0.8], mu=mu, sigma=sigma, **times)

    print(f"three transfer curves, 4 points of 10 trials each: {best_time(curves)[0]:.2f} s")


def limit():
    """How fast one core can add 1 to scattered cells of an array that is in its first cache."""

    @numba.njit
    def increment(cells, places, n_rounds):
        for _ in range(n_rounds):
            for place in places:
                cells[place] += np.uint32(1)

    cells = np.zeros(4096, np.uint32)
    places = np.random.default_rng(0).integers(0, len(cells), 4096).astype(np.uint16)
    seconds, _ = best_time(lambda: increment(cells, places, 10_000))
    print(f"a bare increment: {seconds / 10_000 / len(places) * 1e9:.2f} ns")
