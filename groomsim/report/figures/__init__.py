"""Plots. Each is a function from a result's JSON to a matplotlib figure."""
