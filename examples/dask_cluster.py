"""How do I work on a recording whose correlograms do not fit in memory?

Needs the extra `dask`. Here the cluster is this machine.
"""

import numpy as np
import quantities as pq
from distributed import Client

from neo_corrdet import lazy_correlograms, plotting, statistics

if __name__ == "__main__":  # worker processes import this file
    times = np.random.default_rng(0).uniform(0, 300, (100, 3000))
    # Unit i passes 5 % of its spikes to unit i + 50.
    units = [*times[:50] * pq.s, *np.hstack([times[50:], times[:50, ::20] + 0.002]) * pq.s]

    with Client(n_workers=2, host="127.0.0.1", dashboard_address=None) as client:
        bins = {"bin_size": 1 * pq.ms, "max_lag": 50 * pq.ms}
        highest = lazy_correlograms(units, **bins, normalization="relative").max("lag").compute()
        found = statistics.screen_connections(units, alpha=1e-5, executor=client.get_executor())

    print(f"{np.trace(found.matrix, 50)} of 50 planted connections, in {len(found)} reports")
    ax = plotting.plot_matrix(highest.values, ids=highest.reference.values)
    ax.figure.savefig("dask_cluster.png", dpi=150)
