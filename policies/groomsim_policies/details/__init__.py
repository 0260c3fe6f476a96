"""The keys that the built-in designs add to a plan, and their sections of its report."""
