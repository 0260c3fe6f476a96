"""The tables and report of `groomsim ttr`."""
