"""`groomsim run`: replications of each policy, and sweeps, searches, backtests and frontiers."""
