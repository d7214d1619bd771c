"""NEST's output: spike files, and the comparison with a detector in a simulation."""
