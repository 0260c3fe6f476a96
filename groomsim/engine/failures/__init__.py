"""Failures and repairs as SimPy processes, and the time for which they leave flows cut off."""
