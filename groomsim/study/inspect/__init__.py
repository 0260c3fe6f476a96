"""`groomsim inspect`: what a file holds, or what a scenario would do."""
