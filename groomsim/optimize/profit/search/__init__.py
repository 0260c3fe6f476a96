"""The compiled loops of the Lagrangian method and of the annealing."""
