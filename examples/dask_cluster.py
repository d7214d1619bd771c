"""How do I count on a cluster? Needs the extra `dask`; here the cluster is on this machine."""

import numpy as np
import quantities as pq

from neo_corrdet import correlograms, synthetic
from neo_corrdet.plotting import plot_matrix

try:
    from distributed import Client, LocalCluster
except ImportError:
    raise SystemExit('This needs Dask. In the checkout, run: pip install ".[dask]"') from None

if __name__ == "__main__":  # worker processes import this file
    trains = []
    for group in range(10):
        trains += synthetic.mip(10 * pq.Hz, group / 200, 200 * pq.s, n_spiketrains=20, seed=group)
    bins = {"bin_size": 1 * pq.ms, "max_lag": 50 * pq.ms}

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        n_threads = sum(client.nthreads().values())
        ccg = correlograms(trains, **bins, executor=client.get_executor(), n_jobs=n_threads)

    print(ccg)
    print(
        "equal to a local count:", np.array_equal(ccg.counts, correlograms(trains, **bins).counts)
    )
    plot_matrix(ccg).figure.savefig("dask_cluster.png", dpi=110)
