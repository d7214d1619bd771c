"""How do two neurons covary, on average, within and between populations?

python examples/populations.py           eight made-up populations
python examples/populations.py FOLDER    the files of NEST's microcircuit model
"""

import sys

import numpy as np
import quantities as pq

from neo_corrdet import correlograms, plotting, read_nest, synthetic

NAMES = ["L23E", "L23I", "L4E", "L4I", "L5E", "L5I", "L6E", "L6I"]

if len(sys.argv) > 1:
    ids = np.loadtxt(f"{sys.argv[1]}/population_nodeids.dat", int)
    members = {name: range(first, last + 1) for name, (first, last) in zip(NAMES, ids, strict=True)}
    pools = read_nest(f"{sys.argv[1]}/spike_recorder*", pools=members, t_start=500 * pq.ms)
else:  # the two populations of a layer share spikes, and the layers are independent
    options = {"n_spiketrains": 100, "jitter": 4 * pq.ms}
    layers = [synthetic.mip(5 * pq.Hz, 0.02, 50 * pq.s, **options, seed=i) for i in range(4)]
    pools = {name: layers[i // 2][i % 2 :: 2] for i, name in enumerate(NAMES)}

ccg = correlograms(pools, bin_size=1.1 * pq.ms, max_lag=27.5 * pq.ms, average=True)
covariance = ccg.normalize("covariance")
for name in NAMES:
    print(f"{name} with itself: {covariance.pair(name, name).magnitude[25, 0]:.2f} Hz² at lag 0")
plotting.plot_grid(covariance)[0, 0].figure.savefig("populations.png", dpi=150)
