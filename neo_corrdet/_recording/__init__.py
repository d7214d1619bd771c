"""From `Spikes` to a `Recording`: the grid, the observed time, and the checks of both."""
