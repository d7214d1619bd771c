"""Which synapses differ between two conditions that alternate every 10 s?"""

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

from neo_corrdet import correlograms, statistics

# A made-up hour. Units 0 to 7 drive units 8 to 15, and the first three do so more in condition B.
rng = np.random.default_rng(0)
times = [rng.uniform(0, 3600, 18_000) for _ in range(16)]
for i in range(8):
    is_stronger = (times[i] % 20 >= 10) & (i < 3)
    passed = times[i][rng.random(18_000) < (0.02 + 0.01 * i) + 0.03 * is_stronger]
    times[8 + i] = np.append(times[8 + i], passed + rng.uniform(0.001, 0.003, len(passed)))
units = [x * pq.s for x in times]
epochs = np.add.outer(np.arange(0, 3600, 10), [0, 10]) * pq.s

# Find the connections in all the data, and measure each in both conditions.
bins = {"bin_size": 1 * pq.ms, "max_lag": 50 * pq.ms}
found = statistics.find_connections(correlograms(units, **bins))


def strengths(units, **options):
    return 100 * found.transmission_in(correlograms(units, **bins, **options))


a, b = (statistics.jackknife(strengths, units, epochs=epochs[k::2]) for k in (0, 1))
table = found.to_dataframe()[["reference", "target"]]
for name, estimate in {"A": a, "B": b}.items():
    table[[name, f"{name} from", f"{name} to"]] = np.transpose(
        [estimate.value, *estimate.interval()]
    )
table = table.assign(p=(b - a).p_value, q=(b - a).to_dataframe().q_value)
print(table.sort_values("reference").to_string(index=False, float_format="{:.3g}".format))

plt.rcParams["font.size"] = 8
figure, ax = plt.subplots(figsize=(3.4, 3.0), layout="constrained")  # a journal's column
for (label, rows), colour in zip(table.groupby(table.q < 0.05), ("0.5", "C3"), strict=False):
    margins = {"xerr": rows["A to"] - rows["A"], "yerr": rows["B to"] - rows["B"]}
    name = "changed (q < 0.05)" if label else "no change shown"
    ax.errorbar(rows["A"], rows["B"], **margins, fmt=".", color=colour, linewidth=1, label=name)
ax.axline((0, 0), slope=1, color="0.7", linestyle=":")
ax.set(xlabel="transmission in A (%)", ylabel="transmission in B (%)", aspect="equal")
ax.legend(frameon=False)
figure.savefig("changing_synapses.png", dpi=200)
