"""The multi-state model: its states and transitions, and the time spent in each state under each choice."""
