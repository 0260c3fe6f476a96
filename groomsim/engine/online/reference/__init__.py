"""The readable online engine, in plain Python. It and `../fast` agree exactly."""
