"""How do I screen a large recording for connections on a cluster?

Each task counts one block of references against all units and returns only what it found, so the
whole matrix of correlograms never exists. Needs the extra `dask`; here the cluster is this machine.
"""

import matplotlib.pyplot as plt
import neo
import numpy as np
import quantities as pq

from neo_corrdet import correlograms
from neo_corrdet.statistics import find_connections

try:
    from distributed import Client, LocalCluster
except ImportError:
    raise SystemExit('This needs Dask. In the checkout, run: pip install ".[dask]"') from None

N_UNITS, BLOCK_SIZE, SECONDS = 200, 50, 300


def make_recording():
    """Units that fire at 10 Hz. Each of the first half passes 5 % of its spikes to one other."""
    rng = np.random.default_rng(0)
    times = list(rng.uniform(0, SECONDS - 1, (N_UNITS, 10 * SECONDS)))
    planted = list(enumerate(rng.permutation(range(N_UNITS // 2, N_UNITS)).tolist()))
    for source, target in planted:
        times[target] = np.append(times[target], times[source][::20] + 0.002)
    return times, planted


def screen(first, times):
    # Dask would strip the units off spike trains, so they travel as plain seconds.
    trains = [neo.SpikeTrain(x, units="s", t_stop=SECONDS, id=i) for i, x in enumerate(times)]
    block = trains[first : first + BLOCK_SIZE]
    ccg = correlograms(block, trains, bin_size=1 * pq.ms, max_lag=50 * pq.ms, n_jobs=1)
    return find_connections(ccg, alpha=1e-5, n_jobs=1)


if __name__ == "__main__":  # worker processes import this file
    times, planted = make_recording()

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        (shared,) = client.scatter([times], broadcast=True, hash=False)  # once to each worker
        tasks = [client.submit(screen, first, shared) for first in range(0, N_UNITS, BLOCK_SIZE)]
        blocks = client.gather(tasks)

    found = {(x.reference, x.target) for block in blocks for x in block}
    by_chance = sum(block.expected_by_chance for block in blocks)
    print(f"{len(found.intersection(planted))} of {len(planted)} planted connections found")
    print(f"{len(found.difference(planted))} others, where chance allows {by_chance:.1f}")

    figure, ax = plt.subplots(layout="constrained")
    ax.imshow(np.vstack([block.matrix for block in blocks]), cmap="bwr", vmin=-1, vmax=1)
    ax.set(xlabel="target", ylabel="reference", title="excitation (red) and inhibition (blue)")
    figure.savefig("dask_cluster.png", dpi=110)
