"""At which frequencies do populations fire together?

python examples/coherence.py           three made-up populations
python examples/coherence.py FOLDER    the files of NEST's microcircuit model
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

from neo_corrdet import plotting, read_nest, statistics


def made_up_pools():
    """A and B follow a rhythm of about 40 Hz, and C does not."""
    rng = np.random.default_rng(0)
    beats = np.cumsum(rng.normal(0.025, 0.002, 2400))
    pools = {name: rng.uniform(0, beats[-1], 20_000) for name in "ABC"}
    for name in "AB":
        pools[name][:8000] = rng.choice(beats, 8000) + rng.normal(0, 0.003, 8000)
    return {name: times * pq.s for name, times in pools.items()}


def microcircuit(folder):
    ids = np.loadtxt(f"{folder}/population_nodeids.dat", int)[:3]
    ranges = [range(first, last + 1) for first, last in ids]
    members = dict(zip(["L23E", "L23I", "L4E"], ranges, strict=True))
    return read_nest(f"{folder}/spike_recorder*", pools=members, t_start=500 * pq.ms)


pools = microcircuit(sys.argv[1]) if len(sys.argv) > 1 else made_up_pools()

grid = {"max_frequency": 200 * pq.Hz, "frequency_resolution": 10 * pq.Hz}
spectra = statistics.spectra(pools, **grid)
coherence = statistics.jackknife(statistics.spectra, pools, **grid, n_blocks=8)  # for a short run
print(coherence.to_dataframe().nlargest(1, "value").to_string(index=False))

plt.rcParams["font.size"] = 8
figure, (top, bottom) = plt.subplots(2, figsize=(3.4, 3.8), layout="constrained")
plotting.plot_spectra(spectra, kind="power", ax=top)
plotting.plot_spectra(coherence, ax=bottom)
figure.savefig("coherence.png", dpi=150)
