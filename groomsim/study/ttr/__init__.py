"""`groomsim ttr`: the exponential approximation, held against theory and simulation."""
