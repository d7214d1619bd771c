"""Putative monosynaptic connections."""
