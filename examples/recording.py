"""Who drives whom in a recording? Pass a phy folder, or nothing for a made-up recording."""

import sys

import matplotlib.pyplot as plt
import neo
import numpy as np
import quantities as pq

from neo_corrdet import correlograms, statistics
from neo_corrdet.plotting import plot_correlogram, plot_matrix


def made_up_recording():
    """24 units on a 30 kHz clock. Units 0 to 3 pass 3 % of their spikes to units 10 to 13."""
    rng = np.random.default_rng(0)
    units = [rng.integers(0, 30_000 * 599, 6000) for _ in range(24)]
    for i in range(4):
        units[10 + i] = np.append(units[10 + i], units[i][:180] + rng.integers(40, 90, 180))
    return [neo.SpikeTrain(x / 30_000, units="s", t_stop=600, id=i) for i, x in enumerate(units)]


if len(sys.argv) > 1:
    trains = list(neo.io.PhyIO(sys.argv[1]).read_segment().spiketrains)
else:
    trains = made_up_recording()

ccg = correlograms(trains, bin_size=1 * pq.ms, max_lag=50 * pq.ms)
print(ccg)
connections = statistics.find_connections(ccg)
for x in connections:
    print(f"{x.reference} -> {x.target}: {x.transmission:+.1%} at {x.latency}, p = {x.p_value:.0e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
plot_matrix(ccg, window=(1 * pq.ms, 4 * pq.ms), ax=left)
if connections:
    by_id = dict(zip(ccg.reference_ids.tolist(), trains, strict=True))
    reference, target = connections[0][:2]
    test = statistics.jitter_test(
        [by_id[reference], by_id[target]],
        bin_size=1 * pq.ms,
        max_lag=20 * pq.ms,
        jitter_window=10 * pq.ms,
        seed=0,
    )
    lower, upper = test.bands(0.05).simultaneous
    plot_correlogram(
        test.correlograms[0, 1],
        baseline=test.expected[0, 1],
        band=(lower[0, 1], upper[0, 1]),
        ax=right,
    )
    right.set_title(f"strongest pair and jitter band, p = {test.p_global[0, 1]:.3f}")
figure.savefig("recording.png", dpi=100)
