"""How does correlation fall with distance, and which pairs form a network? Needs networkx.

python examples/retina.py              a made-up retina
python examples/retina.py FILE.npz     a file with times (s), ids, and each unit's positions (µm)
"""

import sys

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import quantities as pq

from neo_corrdet import spiketrains_from_events, statistics
from neo_corrdet.spike_train_correlation import spike_time_tiling_coefficients


def made_up_retina():
    """Each of 300 waves makes the cells within 110 µm of some place fire a burst."""
    rng = np.random.default_rng(0)
    positions, centres = rng.uniform(0, 600, (30, 2)), rng.uniform(0, 600, (300, 1, 2))
    waves, ids = np.nonzero(np.linalg.norm(positions - centres, axis=2) < 110)
    times = rng.uniform(0, 1200, 300)[waves, None] + rng.uniform(0, 0.5, (len(ids), 10))
    return {"times": times.ravel(), "ids": np.repeat(ids, 10), "positions": positions}


data = np.load(sys.argv[1]) if len(sys.argv) > 1 else made_up_retina()

cells = spiketrains_from_events(data["times"] * pq.s, data["ids"])
place = dict(zip(np.unique(data["ids"]), data["positions"], strict=True))
options = {"dt": 50 * pq.ms, "alternative": "greater", "seed": 0}
table = statistics.surrogate_test(spike_time_tiling_coefficients, cells, **options).to_dataframe()
table["distance"] = [np.hypot(*place[x.reference] - place[x.target]) for x in table.itertuples()]
linked = table[table.q_value <= 0.01]
graph = nx.from_pandas_edgelist(linked, "reference", "target", "value")
print(f"{graph}; median {linked.distance.median():.0f} µm, of all {table.distance.median():.0f}")

plt.rcParams["font.size"] = 8
figure, (top, bottom) = plt.subplots(2, figsize=(3.4, 5), layout="constrained")
top.plot(table.distance, table.value, ".", color="0.7", markersize=2, label="not significant")
top.plot(linked.distance, linked.value, ".", color="C3", markersize=2, label="q ≤ 0.01")
top.set(xlabel="distance (µm)", ylabel="tiling coefficient")
top.legend(frameon=False, markerscale=3)
widths = [3 * value**2 for _, _, value in graph.edges(data="value")]
nx.draw(graph, place, bottom, node_size=10, node_color="k", edge_color="C3", width=widths)
bottom.set_aspect("equal")
figure.savefig("retina.png", dpi=150)
