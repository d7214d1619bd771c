"""NEST's two detectors: their parameters, their streaming state and the one-call functions."""
