"""Does the correlogram give back the correlation that was put in?"""

import quantities as pq

from neo_corrdet import correlograms, statistics, synthetic
from neo_corrdet.plotting import plot_correlogram

process = {"rate": 20 * pq.Hz, "coincidence_rate": 4 * pq.Hz, "t_stop": 500 * pq.s}
process["jitter"] = 4 * pq.ms
bins = {"bin_size": 1 * pq.ms, "max_lag": 30 * pq.ms}

ccg = correlograms(synthetic.sip(**process, seed=0), **bins)
measured = statistics.integrated_correlation(ccg, 10 * pq.ms)[0, 1]
print(f"correlation put in: {4 / 20:.3f}, measured: {measured:.3f}")

expected = synthetic.sip_correlogram(**process, **bins)
ax = plot_correlogram(ccg[0, 1], label="measured")
plot_correlogram(expected, ax=ax, fill=False, color="black", label="closed form")
ax.figure.set_size_inches(6.4, 3)
ax.figure.savefig("sip_validation.png", dpi=110)
