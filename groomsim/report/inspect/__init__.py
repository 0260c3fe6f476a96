"""The table of `groomsim inspect`."""
