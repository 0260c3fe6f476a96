"""Readers of topologies and traffic: one for each format, all giving a `Dataset`."""
