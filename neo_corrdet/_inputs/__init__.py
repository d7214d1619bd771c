"""Validate the arguments once, and turn any source of spikes into `Spikes`."""
