"""What is known of a correlogram's bins, but cannot be seen in the jackknife's results."""

import numpy as np

from ..._engine import Floats, Ints, Run
from ..._engine.run import in_row_blocks
from ..._result.histograms import Histograms
from ..._result.normalize import null_expectation, per_pair_of_spikes

_SPARSE = 50  # pairs of spikes that chance puts into a bin


def allow_for_bins(error: Floats, whole: Histograms, in_pieces: Histograms, run: Run) -> None:
    """Correct the errors in place. `in_pieces` is the result with all blocks, but cut apart."""
    # The pairs across a cut are lost, so the spread is that of this share of each lag's data.
    is_seen = in_pieces.exposure > 0
    share = np.divide(in_pieces.exposure, whole.exposure, np.ones(len(is_seen)), where=is_seen)
    if (share != 1).any():
        error *= share ** (-0.5 if whole.normalization == "counts" else 0.5)
    if whole.counts.dtype.kind == "f":  # Such as a predictor's, which are no counts.
        return

    # An empty bin stays empty whichever block is left out, though chance could have filled it.
    def raise_to_poisson(own: Floats, rows: Ints) -> None:
        part = whole if len(own) == len(error) else whole.take(rows, np.arange(error.shape[1]))
        chance = null_expectation(part._replace(predictor=None))
        if part.predictor is not None:
            chance = np.maximum(chance, part.predictor)
        chance[chance >= _SPARSE] = 0
        np.maximum(own, np.sqrt(chance, out=chance) * per_pair_of_spikes(part), out=own)

    if whole.only_autos:
        raise_to_poisson(error, np.arange(len(error)))
    else:
        in_row_blocks(raise_to_poisson, (error, np.arange(len(error))), (), run)
