"""Rows and columns, as text or xlsx: one tolerant reader, and the layouts that it may hold."""
