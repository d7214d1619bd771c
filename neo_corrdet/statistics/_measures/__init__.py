"""Numbers that summarise a pair's correlation."""
