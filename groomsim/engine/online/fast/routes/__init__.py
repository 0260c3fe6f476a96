"""Kernels that find and take the routes of calls."""
