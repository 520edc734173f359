"""From a cohort file to a fitted model; validation and simulation. Not public."""
