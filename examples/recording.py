"""Who drives whom in a recording? Pass a phy folder, or nothing for a made-up recording."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

from neo_corrdet import correlograms, read_phy, statistics
from neo_corrdet.plotting import plot_matrix, plot_test


def made_up_recording():
    """24 units on a 30 kHz clock. Units 0 to 3 pass 3 % of their spikes to units 10 to 13."""
    rng = np.random.default_rng(0)
    units = [rng.integers(0, 30_000 * 599, 6000) for _ in range(24)]
    for i in range(4):
        units[10 + i] = np.append(units[10 + i], units[i][:180] + rng.integers(40, 90, 180))
    return {i: samples / 30_000 * pq.s for i, samples in enumerate(units)}


units = read_phy(sys.argv[1]) if len(sys.argv) > 1 else made_up_recording()
ccg = correlograms(units, bin_size=1 * pq.ms, max_lag=50 * pq.ms)
print(ccg)
connections = statistics.find_connections(ccg)
print(connections)

bins = {"bin_size": 1 * pq.ms, "max_lag": 20 * pq.ms}
test = statistics.jitter_test(units, **bins, jitter_window=10 * pq.ms)
if connections:
    pair, what = connections[0][:2], "the clearest connection"
else:
    table = test.to_dataframe().sort_values("p_global")
    pair, what = (table.reference.iloc[0], table.target.iloc[0]), "no connection; the clearest pair"

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
plot_matrix(ccg, window=(1 * pq.ms, 4 * pq.ms), ax=left)
plot_test(test, *pair, ax=right)
right.set_title(f"{what}: {right.get_title()} against jitter", size="medium")
figure.savefig("recording.png", dpi=100)
