"""The compiled search: ruin and recreate, with simulated annealing."""
