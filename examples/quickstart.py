"""How correlated are these spikes? Count their pairs, and draw the eight busiest units.

python examples/quickstart.py             three trains with injected coincidences
python examples/quickstart.py PATH        a phy or Kilosort folder, an NWB file, or what neo reads
python examples/quickstart.py PATH ...    NEST spike files or folders, a channel per recorder
"""

import argparse
import re
import sys
from pathlib import Path

import neo
import numpy as np
import quantities as pq

from neo_corrdet import (
    CorrelomatrixDetector,
    correlograms,
    read_nest,
    spiketrains_from_events,
    synthetic,
)

BINS = {"bin_size": 1 * pq.ms, "max_lag": 20 * pq.ms}
MOST_SHOWN = 8


def count_as_nest(channels, step):
    """NEST's matrix detector, on its default step unless another is given."""
    step = 0.1 * pq.ms if step is None else step
    detector = CorrelomatrixDetector(N_channels=len(channels), tau_max=200 * step, resolution=step)
    print("Counting as NEST's correlomatrix_detector does.")
    return detector.record(channels).to_correlograms()


def count_made_up(step):
    # This is elephant's single_interaction_process, with a seed.
    options = {"n_spiketrains": 3, "jitter": 2 * pq.ms, "seed": 1}
    trains = synthetic.sip(20 * pq.Hz, 2 * pq.Hz, 300 * pq.s, **options)
    print("Made up three trains of 20 Hz, which share a tenth of their spikes.")
    return count_as_nest({f"train {i}": train for i, train in enumerate(trains)}, step)


def count_nest_files(paths, step, senders):
    trains = read_nest(paths, resolution=step, senders=senders).spiketrains
    if not trains:
        sys.exit("These files hold no spikes.")
    if senders:
        return count_as_nest({train.annotations["id"]: train for train in trains}, step)
    channels = {}
    for train in trains:
        channels.setdefault(train.annotations["recorder"], []).append(train)
    print(f"Pooled {len(trains):,} senders by recorder. To see single ones, use --senders.")
    return count_as_nest(channels, step)


def count_phy(folder):
    """neo's PhyIO fails on some of Kilosort's folders, so read the arrays."""
    rate = re.search(r"sample_rate\s*=\s*([\d.e+]+)", (folder / "params.py").read_text("latin-1"))
    if not rate:
        raise ValueError("its params.py has no sample_rate. Add a line like sample_rate = 30000.")
    times = np.load(folder / "spike_times.npy").astype(np.int64) / float(rate[1]) * pq.s
    clusters = folder / "spike_clusters.npy"
    if not clusters.exists():  # phy has not opened the folder yet
        clusters = folder / "spike_templates.npy"
    return correlograms(spiketrains_from_events(times, np.load(clusters)), **BINS)


def count_nwb(path):
    try:
        import pynwb
    except ImportError:
        raise ValueError("NWB files need pynwb. Run: pip install pynwb") from None
    with pynwb.NWBHDF5IO(path) as io:
        return correlograms(io.read(), **BINS)


def read_with_neo(path):
    """The first Block, from the first of neo's readers that finds spikes in it."""
    reasons = []
    for reader in neo.io.list_candidate_ios(path):
        if reader is neo.io.NestIO:  # read_nest has already said what is wrong
            continue
        options = {"mode": "ro"} if reader is neo.io.NixIO else {}  # it would open it to write
        try:
            block = reader(str(path), **options).read(lazy=reader.support_lazy)[0]
        except Exception as error:  # each reader fails in its own way
            reasons.append(f"{reader.__name__}: {str(error)[:200]}")
            continue
        if any(len(segment.spiketrains) for segment in block.segments):
            print(f"Read with neo's {reader.__name__}.")
            return block
        reasons.append(f"{reader.__name__}: no spike trains")
    hint = " Try one of the folder's files." if path.is_dir() else ""
    raise ValueError("\n    ".join([f"no reader found spikes.{hint}", *reasons]))


def count_files(paths, step, senders):
    path = Path(paths[0])
    if senders or len(paths) > 1 or not path.exists():  # it may be a pattern
        return count_nest_files(paths, step, senders)
    if (path / "spike_times.npy").exists():
        return count_phy(path)
    if path.suffix.lower() == ".nwb":
        return count_nwb(path)
    try:
        return count_nest_files(paths, step, senders)
    except (OSError, ValueError) as error:
        if "resolution" in str(error):  # these are NEST's files, and need only the option
            raise
        as_nest = error
    try:
        block = read_with_neo(path)
    except ValueError as error:
        raise ValueError(f"\n  As NEST's output: {as_nest}\n  With neo: {error}") from None
    return correlograms(block, **BINS)


def show(ccg):
    n_spikes = ccg.reference_spike_counts
    if not n_spikes.any():
        sys.exit("These files hold no spikes.")
    busiest = np.sort(np.argsort(-n_spikes, kind="stable")[:MOST_SHOWN])
    shown = ccg[busiest, busiest]
    n = len(busiest)
    print(f"The busiest {n} of {len(n_spikes)}, in the order of the rows and columns below:")
    for name, count in zip(shown.reference_ids, n_spikes[busiest], strict=True):
        print(f"  {name}: {count:,} spikes")
    print(f"These have {n_spikes[busiest].sum():,} spikes, of {n_spikes.sum():,} in all")
    width = float(ccg.bin_size.rescale("ms"))
    print(f"{n} × {n} matrix of the pairs of spikes in the {width:g} ms bin around lag 0.")
    print("Each is the central bar of a panel in the figure. No spike is paired with itself.")
    print(np.array2string(shown.counts[:, :, len(ccg.lags) // 2], max_line_width=120))
    try:
        from neo_corrdet.plotting import plot_grid
    except ImportError as error:
        print(f"No figure: {error}")
    else:
        plot_grid(shown)[0, 0].figure.savefig("quickstart.png", dpi=110)
        print("Saved quickstart.png")


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("paths", nargs="*")
parser.add_argument("--resolution", type=float, help="NEST's step in ms; files in steps need it")
parser.add_argument("--senders", type=int, nargs="+", help="NEST's neurons to draw, one by one")
arguments = parser.parse_args()
step = None if arguments.resolution is None else arguments.resolution * pq.ms

print("The first run after installing compiles for some seconds.", flush=True)
if not arguments.paths:
    ccg = count_made_up(step)
else:
    try:
        ccg = count_files(arguments.paths, step, arguments.senders)
    except (OSError, ValueError) as error:
        reason = str(error).replace("resolution=0.1 * pq.ms", "--resolution 0.1")
        sys.exit(f"Cannot read {' '.join(arguments.paths)}: {reason}")
show(ccg)
