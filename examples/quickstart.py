"""How correlated are these spikes? Run NEST's matrix detector on them, and save a figure.

python examples/quickstart.py              three trains with injected coincidences
python examples/quickstart.py PATH ...     NEST spike files or folders, a channel per recorder
"""

import argparse

import numpy as np
import quantities as pq

from neo_corrdet import CorrelomatrixDetector, read_nest, synthetic

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("paths", nargs="*")
parser.add_argument("--resolution", type=float, help="NEST's step in ms; files in steps need it")
arguments = parser.parse_args()
step = None if arguments.resolution is None else arguments.resolution * pq.ms

if arguments.paths:
    try:
        trains = read_nest(arguments.paths, resolution=step).spiketrains
    except (OSError, ValueError) as error:
        parser.exit(1, str(error).replace("resolution=0.1 * pq.ms", "--resolution 0.1") + "\n")
    if not trains:
        parser.exit(1, "These files hold no spikes.\n")
    channels = {}
    for train in trains:
        channels.setdefault(train.annotations["recorder"], []).append(train)
else:
    # This is elephant's single_interaction_process, with a seed.
    options = {"n_spiketrains": 3, "jitter": 2 * pq.ms, "seed": 1}
    trains = synthetic.sip(20 * pq.Hz, 2 * pq.Hz, 300 * pq.s, **options)
    channels = {f"train {i}": train for i, train in enumerate(trains)}

if step is None:
    step = 0.1 * pq.ms  # NEST's default
detector = CorrelomatrixDetector(N_channels=len(channels), tau_max=200 * step, resolution=step)
detector.record(channels)

for i, name in enumerate(channels):
    print(f"channel {i}: {name}, {detector.n_events[i]} spikes")
print(f"n_events: {detector.n_events}, {detector.n_events.sum():,} in all")
print(f"{len(channels)} × {len(channels)} matrix of pairs at lag 0, count_covariance[:, :, 0]:")
print(np.array2string(detector.count_covariance[:, :, 0], max_line_width=120))

try:
    from neo_corrdet.plotting import plot_grid
except ImportError as error:
    print(f"No figure: {error}")
else:
    axes = plot_grid(detector.to_correlograms()[:8, :8])
    axes[0, 0].figure.savefig("quickstart.png", dpi=110)
    print("Saved quickstart.png")
