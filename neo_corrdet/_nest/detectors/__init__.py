"""NEST's three devices, with their channels and weights."""
