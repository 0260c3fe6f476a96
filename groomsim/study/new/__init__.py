"""`groomsim new`: a scenario that is proposed from a topology and its traffic."""
