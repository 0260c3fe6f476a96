"""Solving linear, integer and concave programs."""
