"""Simpler models of one state, to set the estimator beside.

`cox.fit(spells, x)` and `proportional_life.fit(spells, x)` take one row of `x` for each spell, and
return a `Comparator`. After transplant the wait is added as a last covariate. `weighted_cox.fit` is
for rows that start at decision times.
"""
