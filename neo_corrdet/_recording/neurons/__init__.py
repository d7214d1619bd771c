"""Which trains are one neuron, and which neurons are in each pool."""
