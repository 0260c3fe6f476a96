"""The compiled online engine. `../reference` says the same in plain Python."""
