"""The typed results of `groomsim run`."""
