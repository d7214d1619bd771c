"""Do two units fire together more than the task explains, and when in the trial?

python examples/trials.py                    two made-up units
python examples/trials.py winny131_23.gdf    units 2 and 3 of Riehle et al. (1997)
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

from neo_corrdet import correlograms, correlograms_by_epoch, plotting, statistics

TRIAL = 2100  # ms


def made_up_session():
    """Both units respond sharply at 500 ms, and fire together only from 1,200 to 1,700 ms."""
    rng, starts = np.random.default_rng(0), np.arange(200) * 3000.0
    together = starts[:, None] + rng.uniform(1200, 1700, (len(starts), 2))
    units = {}
    for name, delay in {"A": 0, "B": 3}.items():
        response = starts[:, None] + rng.normal(500, 3, (len(starts), 2))
        shared = together + rng.normal(delay, 1, together.shape)
        times = np.concatenate([rng.uniform(-10, 600_000, 9000), response.flat, shared.flat])
        units[name] = times * pq.ms
    return units, starts


def riehle_session(path):
    codes, times = np.loadtxt(path).T
    return {code: times[codes == code] * pq.ms for code in (2, 3)}, times[codes == 124] - 1799


def epochs(starts, length):
    return np.column_stack([starts, starts + length]) * pq.ms


units, starts = riehle_session(sys.argv[1]) if len(sys.argv) > 1 else made_up_session()
reference, target = units
bins = {"bin_size": 3 * pq.ms, "max_lag": 45 * pq.ms}
jitter = {"jitter_window": 25 * pq.ms, "keep_psth": True}

ccg = correlograms(units, epochs=epochs(starts, TRIAL), **bins)
predictor = statistics.jitter_predictor(units, epochs=epochs(starts, TRIAL), **bins, **jitter)
corrected = (ccg - predictor).normalize("geometric")
lag, height, area = (x[0, 1] for x in statistics.peaks(corrected))
print(f"The largest excess is at {lag}: {area:.0f} pairs, and {height.item():.3f} a spike.")

# A window of 300 ms slides through all trials at once.
centres = np.arange(150, TRIAL - 149, 100)
windows = epochs(np.add.outer(centres - 150, starts).ravel(), 300)
labels = np.repeat(centres, len(starts))
course = correlograms_by_epoch(units, epochs=windows, labels=labels, **bins)
for centre in course:
    own = windows[labels == centre]
    course[centre] -= statistics.jitter_predictor(units, epochs=own, **bins, **jitter)

figure, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
plotting.plot_correlogram(ccg[0, 1], baseline=predictor[0, 1], ax=axes[0])
plotting.plot_correlogram(corrected[0, 1], ax=axes[1])
plotting.plot_time_course(course, reference, target, ax=axes[2]).set_ylabel("time in trial (ms)")
for ax, title in zip(axes, ["raw, with its predictor", "corrected", "its course"], strict=True):
    ax.set_title(title)
figure.savefig("trials.png", dpi=90)
