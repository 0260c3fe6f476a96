"""The network that a scenario describes."""
