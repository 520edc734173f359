"""From the runs of one policy to its figures, with bands for what would have happened on this very list."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from model_store.arrays import Floats
from training.replay.outcomes import Accounts, Tally
from training.replay.records import Figures, Group, Outcome
from training.report.records import FEWEST_PATIENTS, Interval
from training.rounding import rounded

_DIGITS = 6


def band(by_run: Floats, errors: Floats | None = None) -> Interval:
    """A prediction interval for one more run, widened by draws of the model's errors.

    Runs differ by their borrowed futures and by chance, and the truth is as one more of them.
    """
    count, centre, half = len(by_run), float(by_run.mean()), 0.0
    if count > 1:
        half = float(stdtrit(count - 1, 0.975) * by_run.std(ddof=1) * (1 + 1 / count) ** 0.5)
    below, above = np.quantile(errors, [0.025, 0.975]) if errors is not None else (0.0, 0.0)
    limits = centre - np.hypot(half, min(below, 0)), centre + np.hypot(half, max(above, 0))
    lower, upper = (rounded(own, _DIGITS) for own in limits)
    return Interval(estimate=rounded(centre, _DIGITS), lower=lower, upper=upper)


def outcome(
    accounts: Accounts, tallies: Sequence[Tally], history: Tally | None, **names: str | None
) -> Outcome:
    """Without `history`, these are its own."""
    detail, totals, changes = tallies[0].detail, {}, {}
    assert detail is not None
    for name in tallies[0].totals:
        values, errors = np.array([own.totals[name] for own in tallies], float), detail.errors.get(name)
        totals[name] = band(values, errors)
        if errors is None:  # a count or a wait
            totals[name] = totals[name].model_copy(update={"lower": max(totals[name].lower, 0.0)})
        if history and history.detail:  # the same draws value both, so what they share cancels
            apart = None if errors is None else errors - history.detail.errors[name]
            changes[name] = band(values - history.totals[name], apart)

    groups, unevenness = [], {}
    for place, grouping in enumerate(accounts.groupings):
        by_run = np.array([own.groups[place] for own in tallies])
        transplants, years, deaths = by_run.mean(axis=0)
        shares = transplants / max(transplants.sum(), 1e-300), years / max(years.sum(), 1e-300)
        unevenness[grouping.name] = rounded(np.abs(np.subtract(*shares)).sum() / 2)
        sizes = np.bincount(grouping.codes[accounts.stretch.present], minlength=len(grouping.levels))
        moved = by_run - history.groups[place] if history else None
        groups += [
            Group(
                column=grouping.name,
                level=grouping.levels[level],
                transplants=rounded(transplants[level], _DIGITS),
                transplants_a_year=rounded(transplants[level] / max(years[level], 1e-9)),
                deaths_waiting=rounded(deaths[level], _DIGITS),
                change_in_transplants=None if moved is None else band(moved[:, 0, level]),
                change_in_deaths=None if moved is None else band(moved[:, 2, level]),
            )
            for level in np.flatnonzero(sizes >= FEWEST_PATIENTS).tolist()
        ]
    return Outcome.model_validate(
        {
            **names,
            "total": Figures(**totals),
            "change": Figures(**changes) if changes else None,
            "extrapolated": rounded(detail.extrapolated, 3),
            "seldom_transplanted": rounded(detail.seldom, 3),
            "unevenness": unevenness,
            "groups": groups,
        }
    )
