"""Measuring how a flexible grid is used."""
