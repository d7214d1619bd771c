"""Which of two areas leads?

python examples/two_probes.py                    two made-up probes
python examples/two_probes.py FOLDER FOLDER      two phy folders, whose times are aligned
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import quantities as pq

from neo_corrdet import correlograms, read_phy, statistics


def made_up_probes():
    """Twelve of the second probe's 20 units follow one of the first's, by 3 to 5 ms."""
    rng = np.random.default_rng(0)
    first, second = rng.uniform(0, 900, (2, 20, 9000))
    delays = rng.normal(rng.uniform(0.003, 0.005, (12, 1)), 0.0005, (12, 400))
    second[:12, :400] = first[:12, :400] + delays
    return [{i: x * pq.s for i, x in enumerate(probe)} for probe in (first, second)]


def real_probes(first, second):
    trains = read_phy({"first": first, "second": second}).spiketrains
    return [[x for x in trains if x.annotations["probe"] == name] for name in ("first", "second")]


first, second = real_probes(*sys.argv[1:]) if len(sys.argv) > 1 else made_up_probes()

bins = {"bin_size": 1 * pq.ms, "max_lag": 100 * pq.ms}
chance = statistics.jitter_predictor(first, second, **bins, jitter_window=25 * pq.ms)
corrected = (correlograms(first, second, **bins) - chance).normalize("geometric")
peaks = statistics.peaks(corrected, window=[-10, 10] * pq.ms, flanks=[50, 100] * pq.ms)
sharp = peaks.to_dataframe().query("z_score > 7")
print(f"{len(sharp)} sharp peaks, at a median lag of {sharp.centroid_ms.median():.1f} ms")

plt.rcParams["font.size"] = 8
figure, ax = plt.subplots(figsize=(3.4, 2.2), layout="constrained")
ax.hist(sharp.lag_ms, np.arange(-10.5, 11), color="0.4")
ax.axvline(0, color="0.7", linestyle=":")
ax.set(xlabel="lag of the second probe's unit (ms)", ylabel="pairs")
figure.savefig("two_probes.png", dpi=150)
