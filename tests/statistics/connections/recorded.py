"""Real recordings that say something about their synapses, for the tests and the benchmark."""

import numpy as np

from neo_corrdet import correlograms, spiketrains_from_events
from neo_corrdet.statistics import find_connections
from tests.helpers import Hz, ms, s

INTERNEURONS = [16, 18, 20, 21, 22, 23, 24]  # model-labelled, by their rates and correlograms
SPLIT_NEURON = {43, 117, 262, 274}  # model-labelled, by their correlograms and templates
TAGGED = "tagged-mouse1_180501a", "tagged-mouse1_180415", "tagged-YMV12_171211"


def load(data, name):
    """The spike times in seconds, the sampling rate, and the light pulses."""
    with np.load(data / "connections" / f"{name}.npz") as file:
        rate = float(file["sampling_rate"])
        intervals = np.split(file["intervals"], np.cumsum(file["n_spikes"])[:-1])
        light = file["light"] * s if len(file.get("light", [])) else None
    return [np.cumsum(x, dtype=np.int64) / rate for x in intervals], rate, light


def search(data, name, bin_ms):
    times, rate, light = load(data, name)
    trains = [x * s for x in times]
    ccg = correlograms(
        trains, bin_size=bin_ms * ms, max_lag=50 * ms, exclude=light, sampling_rate=rate * Hz
    )
    return find_connections(ccg)


def published(data):
    """Of the 41 units: the synapses that 3 of 4 methods agree on, and the pairs that none gives."""
    with np.load(data / "connections" / "real-41-units.npz") as file:
        votes = sum(file[method] != 0 for method in ("bzlab", "stark", "glmcc", "connect"))
    is_interneuron = np.isin(np.arange(41), INTERNEURONS)
    return (votes >= 3) & np.outer(~is_interneuron, is_interneuron), votes == 0


def overlap(first, second):
    """The share of the reports in either search that are in both."""
    first, second = {x[:3] for x in first}, {x[:3] for x in second}
    return len(first & second) / len(first | second)


def transmission_spreads(searches):
    """For each synapse that all searches report, its transmissions' range over the largest."""
    reports = [{x[:3]: abs(x.transmission) for x in found} for found in searches]
    shared = set.intersection(*map(set, reports))
    values = np.array([[own[link] for own in reports] for link in shared])
    return np.ptp(values, axis=1) / values.max(axis=1)


def changed_by_unrelated(data, n_added, seed):
    """Return the p-values of the reports among the 41 units that come or go with Poisson units."""
    times, rate, _ = load(data, "real-41-units")
    rng = np.random.default_rng(seed)
    added = [rng.integers(0, 3600 * rate, n) / rate for n in rng.integers(3600, 54_000, n_added)]
    reports = []
    for units in (times, times + added):
        found = find_connections(
            correlograms([x * s for x in units], bin_size=1 * ms, max_lag=50 * ms)
        )
        reports.append({x[:3]: x.p_value for x in found if max(x[:2]) < 41})
    alone, together = reports
    return [(alone | together)[key] for key in alone.keys() ^ together.keys()]


def faults_of_sorting(data, bin_ms):
    """Return the reports within the split neuron's clusters, and the retina's inhibitory ones."""

    def found_in(name):
        with np.load(data / "connections" / f"{name}.npz") as file:
            units = spiketrains_from_events(file["times"] * s, file["ids"])
        return find_connections(correlograms(units, bin_size=bin_ms * ms, max_lag=50 * ms))

    n_within = sum(set(x[:2]) <= SPLIT_NEURON for x in found_in("split-neuron"))
    return n_within, sum(x.sign < 0 for x in found_in("retina"))


def retinal_pairs(data, bin_ms):
    """Return how many of the 22 known synapses are found, and how many other reports they give."""
    with np.load(data / "connections" / "retina-thalamus.npz") as file:
        times, ids, pairs = file["times"], file["ids"], file["pairs"]
    n_found = n_wrong = 0
    for pair in pairs:
        ccg = correlograms(
            [times[ids == x] * s for x in pair], bin_size=bin_ms * ms, max_lag=50 * ms
        )
        reports = [x[:3] for x in find_connections(ccg)]
        n_found += (0, 1, 1) in reports
        n_wrong += len(reports) - ((0, 1, 1) in reports)
    return n_found, n_wrong


def piled_reports(data, bin_ms):
    """Return the excitatory reports in `piles`, and those with over half their excess in 10 ms."""
    with np.load(data / "connections" / "piles.npz") as file:
        units = {x: np.sort(file["times"][file["ids"] == x]) for x in np.unique(file["ids"])}
    ccg = correlograms(
        {x: own * s for x, own in units.items()}, bin_size=bin_ms * ms, max_lag=50 * ms
    )
    peaks = [x for x in find_connections(ccg) if x.sign > 0]
    n_piled = 0
    for x in peaks:
        own, other = units[x.reference], units[x.target]
        edges = np.array([x.first_lag_ms - bin_ms / 2, x.last_lag_ms + bin_ms / 2]) / 1000
        so_far = np.append(0, np.cumsum(np.diff(other.searchsorted(own[:, None] + edges))))
        most = (so_far[own.searchsorted(own + 0.01)] - so_far[:-1]).max()
        n_piled += most > x.transmission * len(own) / 2
    return len(peaks), n_piled
