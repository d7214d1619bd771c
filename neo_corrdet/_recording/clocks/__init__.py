"""Which sampling clock the spikes are on, and the integer grid on which they are counted."""
