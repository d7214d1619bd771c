"""The result: its arrays, and how it is normalised, combined, converted and saved."""
