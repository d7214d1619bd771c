"""Correlation by frequency."""
