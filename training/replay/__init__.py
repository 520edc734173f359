"""Replay a stretch of a list's own history under other policies.

A `Stretch` is the list as it ran. Each run lends a future to its real recipients (`futures`), offers each
organ down each policy's order (`allocation`), and values the transplants (`outcomes`). `compare` gathers the
runs.
"""
