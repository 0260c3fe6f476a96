"""`groomsim run`: replications of each policy, and sweeps and searches over them."""
