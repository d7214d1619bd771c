"""What concerns NEST: its detectors, its spike files, and checking a simulation."""
