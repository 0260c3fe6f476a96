"""Showing tables and text, in a terminal and as HTML."""
