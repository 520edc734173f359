"""Both states' hazards as stored: by time bin, and over the indices and the wait.

Arrays hold the two states along their first axis, transplanted first, padded to a common size.
A single query costs about a microsecond for each numpy call, so one call for both halves its time.
"""

from model_store.card import State

STATES: tuple[State, State] = ("transplanted", "waiting")
