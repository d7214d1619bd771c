"""The plot of a correlation transfer."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes


def plot_transfer(transfer: Any, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a :func:`~neo_corrdet.synthetic.correlation_transfer` with its standard errors."""
    if ax is None:
        _, ax = plt.subplots(layout="constrained")
    if not ax.has_data():
        ax.axline((0, 0), slope=1, color="0.7", linestyle=":")
    points = transfer.input_correlation, transfer.output_correlation, transfer.standard_error
    style.setdefault("marker", "o")
    ax.errorbar(*points, **style)
    ax.set(xlabel="input correlation", ylabel="output correlation")
    return ax
