"""Estimates, comparisons and stopping rules: arrays in, numbers out."""
