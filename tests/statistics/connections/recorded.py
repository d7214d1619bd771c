"""Real recordings that say something about their synapses, for the tests and the benchmark."""

import numpy as np

from neo_corrdet import correlograms
from neo_corrdet.statistics import find_connections
from tests.helpers import Hz, ms, s

INTERNEURONS = [16, 18, 20, 21, 22, 23, 24]  # model-labelled, by their rates and correlograms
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
