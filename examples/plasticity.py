"""Does a synapse depress, or facilitate?"""

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

from neo_corrdet import correlograms, statistics

# A made-up hour of a bursting unit with three targets. A synapse recovers within about 30 ms.
rng = np.random.default_rng(0)
gaps = 0.003 + rng.exponential(rng.choice([0.008, 0.2], 35_000))
times, recent = np.cumsum(gaps), np.exp(-gaps / 0.03)
units = {"source": times * pq.s}
for name, change in {"depressing": -0.8, "static": 0, "facilitating": 1}.items():
    passed = times[rng.random(len(times)) < 0.1 * (1 + change * recent)]
    own = rng.uniform(0, times[-1], 30_000)
    units[name] = np.append(own, passed + rng.uniform(0.001, 0.003, len(passed))) * pq.s

ccg = correlograms(units, bin_size=1 * pq.ms, max_lag=50 * pq.ms)
found = [x for x in statistics.find_connections(ccg) if x.reference == "source"]
edges = [3, 7, 15, 40, 150, 1000] * pq.ms
estimate = statistics.jackknife(statistics.transmission_by_interval, units, found, edges)
for x, values in zip(found, estimate.value, strict=True):
    print(f"{x.target}: {values[0] / values[-1]:.2f} times as strong after the shortest intervals")

plt.rcParams["font.size"] = 8
figure, ax = plt.subplots(figsize=(3.4, 2.4), layout="constrained")
middles = np.sqrt(edges[1:] * edges[:-1]).magnitude
for x, values, upper in zip(found, estimate.value, estimate.interval()[1], strict=True):
    ax.errorbar(middles, values, upper - values, fmt=".-", linewidth=1, label=x.target)
ax.set(xscale="log", ylim=0, xlabel="interval before the spike (ms)", ylabel="transmission")
ax.legend(frameon=False)
figure.savefig("plasticity.png", dpi=150)
