"""The functions that count a recording."""
