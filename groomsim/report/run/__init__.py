"""The table, verdict and report of `groomsim run`."""
