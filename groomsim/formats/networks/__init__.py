"""Formats with a syntax of their own, which hold a network, its demands, or both."""
