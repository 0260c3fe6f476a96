"""Closed forms and exact laws, with no simulation in them."""
