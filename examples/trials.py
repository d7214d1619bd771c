"""Which units fire together more than the task explains?

python examples/trials.py                    four made-up units
python examples/trials.py winny131_23.gdf    units 2 and 3 of Riehle et al. (1997)
"""

import sys

import numpy as np
import quantities as pq

from neo_corrdet import plotting, statistics


def made_up_session():
    """All units respond sharply at 500 ms. Only A and C also fire together, 3 ms apart."""
    rng, starts = np.random.default_rng(0), np.arange(100) * 3000.0
    together = starts[:, None] + rng.uniform(1200, 1700, (len(starts), 2))
    shared, units = {"A": together, "C": together + 3}, {}
    for name in "ABCD":
        response = starts[:, None] + rng.normal(500, 3, (len(starts), 2))
        times = np.append(rng.uniform(0, 300_000, 4500), response)
        units[name] = np.append(times, shared.get(name, [])) * pq.ms
    return units, starts


def riehle_session(path):
    codes, times = np.loadtxt(path).T
    return {code: times[codes == code] * pq.ms for code in (2, 3)}, times[codes == 124] - 1799


units, starts = riehle_session(sys.argv[1]) if len(sys.argv) > 1 else made_up_session()

trials = np.column_stack([starts, starts + 2100]) * pq.ms
test = statistics.shuffle_test(units, epochs=trials, bin_size=1 * pq.ms, max_lag=30 * pq.ms, seed=0)
table = test.to_dataframe().sort_values("p_global")
print(table[table.q_value <= 0.05].to_string(index=False))
ax = plotting.plot_test(test, table.reference.iloc[0], table.target.iloc[0])
ax.figure.savefig("trials.png", dpi=150)
