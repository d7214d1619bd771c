"""Write the made-up recording of the tutorial into the folder phy_output, as Kilosort would.

Twelve units fire for ten minutes, and their rates rise and fall together. Unit 2 excites unit 7,
and units 4 and 5 share spikes. Forty times, half a second of hum triggers spikes on all units.
The sorter gives some of unit 9's spikes to unit 10 as well.
"""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(0)
units = []
for rate in rng.uniform(10, 30, 12):
    times = rng.uniform(0, 600, int(600 * rate))
    units.append(times[rng.random(len(times)) < 0.5 + 0.4 * np.sin(2 * np.pi * 2 * times)])

passed = rng.choice(units[2], 300, replace=False)
units[7] = np.append(units[7], passed + 0.0015 + rng.exponential(0.001, 300))
shared = rng.uniform(0, 600, 250)
for unit in (4, 5):
    units[unit] = np.append(units[unit], shared + rng.normal(0, 0.001, 250))
hum = np.add.outer(rng.uniform(1, 599, 40), np.arange(0, 0.5, 0.02)).ravel()
units = [np.append(times, hum + rng.normal(0, 0.001, len(hum))) for times in units]
units[10] = np.append(units[10], rng.choice(units[9], 400, replace=False))

samples = np.rint(np.concatenate(units) * 30_000).astype(np.int64)
clusters = np.repeat(range(len(units)), [len(times) for times in units])
order = np.argsort(samples)
Path("phy_output").mkdir()
Path("phy_output/params.py").write_text("sample_rate = 30000.\n")
np.save("phy_output/spike_times.npy", samples[order])
np.save("phy_output/spike_clusters.npy", clusters[order])
