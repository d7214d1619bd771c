"""The check for units that many segments lack, which may be silent or unrecorded there."""

import numpy as np

from ..._engine import Floats
from ..._inputs.spikes import Spikes
from ..stored_warnings import LackingUnits
from .pauses import LEAST_EXPECTED, LEAST_SHARE


def find_lacking(sides: list[Spikes], extents: Floats) -> LackingUnits | None:
    """Return the units whose rate would put many spikes into the segments without their train."""
    if len(extents) == 1:
        return None
    seconds = np.nan_to_num(np.diff(extents).ravel(), posinf=0, neginf=0)
    ids = []
    for spikes in sides:
        is_present = np.zeros((len(spikes.units), spikes.n_segments), bool)
        is_present.flat[spikes.cells] = True
        absent, present = ~is_present @ seconds, is_present @ seconds
        n_spikes = np.bincount(spikes.unit_of_trains, spikes.sizes, len(spikes.units))
        is_suspect = absent > LEAST_SHARE * seconds.sum()
        ids += spikes.ids[is_suspect & (n_spikes * absent > LEAST_EXPECTED * present)].tolist()
    return LackingUnits(tuple(dict.fromkeys(map(str, ids)))) if ids else None
