"""β: its start, its efficient score, its dimension and its report."""
