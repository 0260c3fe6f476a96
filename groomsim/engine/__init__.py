"""The simulation of one policy through one replication."""
