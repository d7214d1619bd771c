"""Where on the probe each cluster lies, by its templates."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._engine import Ints

_ONE_RUN = "Use the files of one run of the sorter, or move this one away."


def load(path: Path) -> NDArray:
    """Return the array of a file, which is read only as far as it is used."""
    try:
        return np.asarray(np.load(path, mmap_mode="r"))
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is cut off or is no NumPy array. Copy it again.") from error


def read_places(folder: Path, clusters: Ints, templates: Ints) -> dict[str, dict[int, float]]:
    """Return ``ch`` and ``depth`` by cluster, as far as the folder has the files for them.

    As in phy, they are those of the largest channel of the cluster's commonest template.
    """
    path = folder / "templates.npy"
    if not path.is_file() or not len(clusters):
        return {}
    waveforms = load(path)
    if waveforms.ndim != 3 or not 0 <= templates.min() <= templates.max() < len(waveforms):
        raise ValueError(
            f"{path} has the shape {waveforms.shape}, but needs (templates, samples, channels) "
            f"with the templates up to {templates.max()} that the spikes have. {_ONE_RUN}"
        )
    n_templates, _, width = waveforms.shape

    def optional(name: str, fits: Callable[[NDArray], bool]) -> NDArray | None:
        if not (folder / name).is_file():
            return None
        array = load(folder / name)
        if not fits(array):
            raise ValueError(
                f"{folder / name} has the shape {array.shape}, which does not fit templates.npy's "
                f"{waveforms.shape}. {_ONE_RUN}"
            )
        return array

    # Only this name, without an s, says that the templates are sparse. -1 stands for no channel.
    sparse = optional("template_ind.npy", lambda x: x.shape == (n_templates, width))
    n_channels = width if sparse is None else int(sparse.max()) + 1

    def has_all(n: int) -> bool:
        return n == n_channels if sparse is None else n >= n_channels

    positions = optional(
        "channel_positions.npy", lambda x: x.ndim == 2 and x.shape[1] > 1 and has_all(len(x))
    )
    numbers = optional("channel_map.npy", lambda x: has_all(x.size))
    unwhitening = optional(
        "whitening_mat_inv.npy", lambda x: x.shape == (len(x),) * 2 and has_all(len(x))
    )

    def largest_channel(template: int) -> int:
        channels = np.arange(width) if sparse is None else sparse[template].astype(int)
        waveform = np.nan_to_num(waveforms[template][:, channels >= 0])
        channels = channels[channels >= 0]
        if unwhitening is not None:
            waveform = waveform @ (
                unwhitening if sparse is None else unwhitening[np.ix_(channels, channels)]
            )
        return int(channels[np.ptp(waveform, axis=0).argmax()])

    keys, n_spikes = np.unique(clusters * n_templates + templates, return_counts=True)
    commonest = dict(
        divmod(key, n_templates) for key in keys[np.argsort(n_spikes, kind="stable")].tolist()
    )
    largest = {cluster: largest_channel(template) for cluster, template in commonest.items()}
    places: dict[str, dict[int, float]] = {
        "ch": {k: x if numbers is None else int(numbers.flat[x]) for k, x in largest.items()}
    }
    if positions is not None:
        places["depth"] = {k: float(positions[x, 1]) for k, x in largest.items()}
    return places
