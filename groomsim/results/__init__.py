"""Metrics, typed results, and the folders that they are stored in."""
