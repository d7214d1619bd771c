"""Do two units vary together, or do they only prefer the same stimulus?"""

import numpy as np
import quantities as pq

from neo_corrdet import plotting, statistics

rng = np.random.default_rng(0)
starts = np.arange(200) * 2.0
stimuli = rng.permutation(["left", "right"] * 100)


def spikes(rates):
    """Poisson spikes in the first second of each trial, at that trial's rate."""
    onsets = np.repeat(starts, rng.poisson(rates))
    return onsets + rng.random(len(onsets))


# All three prefer "right". Only A and C also share spikes, 3 ms apart.
tuning = np.where(stimuli == "right", 25, 5)
shared = spikes(np.full(len(starts), 3))
units = {
    "A": np.append(spikes(tuning), shared) * pq.s,
    "B": spikes(tuning) * pq.s,
    "C": np.append(spikes(tuning), shared + 0.003) * pq.s,
}
trials = np.column_stack([starts, starts + 1]) * pq.s

mixed = statistics.count_correlation(units, 1 * pq.s, epochs=trials)
noise = statistics.count_correlation(units, 1 * pq.s, epochs=trials, labels=stimuli)
print(f"A and B: correlation {mixed[0, 1]:.2f}, noise correlation {noise[0, 1]:.2f}")
print(f"A and C: correlation {mixed[0, 2]:.2f}, noise correlation {noise[0, 2]:.2f}")

bins = {"bin_size": 1 * pq.ms, "max_lag": 30 * pq.ms}
test = statistics.shuffle_test(
    units, **bins, epochs=trials, labels=stimuli, n_surrogates=None, seed=0
)
print(test)
ax = plotting.plot_test(test, "A", "C", normalization="rate", corrected=True)
ax.figure.savefig("conditions.png", dpi=150)
