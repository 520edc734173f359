"""From raw cells to numbers, dates, yes or no, and categories."""
