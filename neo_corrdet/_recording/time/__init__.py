"""When the units were observed, and how that time is cut into trials and analysis intervals."""
