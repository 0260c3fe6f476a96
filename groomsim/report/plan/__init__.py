"""The tables and report of `groomsim plan`."""
