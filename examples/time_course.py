"""When in the trial do two units synchronise?

python examples/time_course.py                    two made-up units
python examples/time_course.py winny131_23.gdf    units 2 and 3 of Riehle et al. (1997)
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

from neo_corrdet import plotting, sliding_epochs, statistics


def made_up_session():
    """Both units respond at 500 ms, but fire together only from 1,400 to 1,600 ms."""
    rng, starts = np.random.default_rng(0), np.arange(60) * 3000.0
    together, units = starts + rng.uniform(1400, 1600, 60), {}
    for code in (2, 3):
        response = np.repeat(starts, 4) + rng.normal(500, 50, 240)
        units[code] = np.concatenate([rng.uniform(0, 180_000, 3600), response, together]) * pq.ms
    return units, starts


def riehle_session(path):
    codes, times = np.loadtxt(path).T
    return {code: times[codes == code] * pq.ms for code in (2, 3)}, times[codes == 124] - 1799


units, starts = riehle_session(sys.argv[1]) if len(sys.argv) > 1 else made_up_session()

trials = np.column_stack([starts, starts + 2100]) * pq.ms
windows = sliding_epochs(trials, window=100 * pq.ms, step=20 * pq.ms)
bins = {"bin_size": 5 * pq.ms, "max_lag": 30 * pq.ms, "n_surrogates": None, "seed": 0}
tests = {t: statistics.shuffle_test(units, **bins, epochs=x) for t, x in windows.items()}
print(f"clearest at {min(tests, key=lambda t: tests[t].p_global[0, 1])} s")

plt.rcParams.update({"figure.figsize": (3.4, 3.0), "font.size": 8})
ax = plotting.plot_time_course(tests, 2, 3)
ax.set_ylabel("time in the trial (s)")
ax.figure.savefig("time_course.png", dpi=150)
