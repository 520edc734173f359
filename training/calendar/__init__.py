"""Care that changes with the calendar: the period effect of each rate, and deaths that are reported late."""
