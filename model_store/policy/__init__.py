"""Allocation policies: read from a file, checked against a model, and applied to arrays of candidates.

The service and the replay both order candidates by `Rule.judge`.
"""
