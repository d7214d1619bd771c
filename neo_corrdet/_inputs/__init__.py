"""Validate neo objects and quantities once, and turn them into the engine's integer events."""
