"""NEST's spike files."""
