"""Compare a detector in a simulation with ours."""
