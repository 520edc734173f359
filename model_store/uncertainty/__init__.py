"""Estimates that carry their errors, and the confidence bands that follow from those."""
