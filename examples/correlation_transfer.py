"""How much of their input's correlation do two integrate-and-fire neurons pass on?"""

import numpy as np
import quantities as pq

from neo_corrdet.plotting import plot_transfer
from neo_corrdet.synthetic import correlation_transfer

ax = None
for mu, sigma in [(10, 10), (18, 10), (10, 20)]:
    transfer = correlation_transfer(
        np.linspace(0, 1, 11),
        mu=mu * pq.mV,
        sigma=sigma * pq.mV,
        t_stop=80 * pq.s,
        dt=1 * pq.ms,
        bin_size=10 * pq.ms,
        n_trials=10,
        seed=0,
    )
    label = f"mean {mu} mV, SD {sigma} mV: {transfer.rate.mean().item():.0f} Hz"
    print(label, transfer.output_correlation.round(2))
    ax = plot_transfer(transfer, ax=ax, label=label)
ax.legend()
ax.figure.savefig("correlation_transfer.png", dpi=110)
