"""Correlograms of recordings: counting, the result, its normalisation and its storage."""
