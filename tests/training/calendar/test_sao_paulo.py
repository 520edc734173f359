"""São Paulo's list: a model of what was known in 2012 against the next three years, and its late deaths."""

from datetime import date

import numpy as np

from model_store.multistate.transitions import TRANSPLANTED, WAITING
from training.calendar.span import in_calendar
from training.cohort.dates import as_date, day_number, days_of, known_on
from training.fit import fit
from training.prepare.covariates import design_matrix
from training.reading import ReadOptions, read_cohort
from training.report.population import answerable
from training.rows.spells import split
from training.settings import FitSettings

OPTIONS = ReadOptions(
    listing_date="listed",
    transplant_date="transplanted",
    last_date="last_seen",
    event="died",
    removed="removed",
    covariates="age,sex,disease,dialysis_months,blood,cpra,prior_tx,subregion",
)
CUT, LAST = day_number(date(2012, 12, 31)), day_number(date(2015, 12, 31))


def death_ratios(model, cohort):
    """Observed over expected within two years: for those listed, and those transplanted, in 2013 to 2015."""
    cohort = answerable(model.encoding, cohort)
    terms, starts = design_matrix(model.encoding, cohort), (cohort.listed, days_of(cohort, cohort.wait))
    for transition, rows, start in zip((WAITING, TRANSPLANTED), split(cohort), starts, strict=True):
        own = rows.take(((start > CUT) & (start <= LAST))[rows.patient])
        stop = np.minimum(own.stop, 2)[:, None]
        expected = model.cumulative_hazard(transition, terms[own.patient], own.start, stop, own.wait)
        yield np.sum(own.event & (own.stop <= 2)) / expected.sum()


def test_the_calendar_brings_the_next_years_deaths_nearer_to_those_expected(shared):
    cohort = read_cohort(shared / "data/tidy/sao-paulo-dated.csv.gz", OPTIONS)
    dated, timeless = (
        [*death_ratios(fit(known_on(cohort, CUT), FitSettings(no_calendar=own)), cohort)]
        for own in (False, True)
    )
    print(f"Listed, transplanted: {np.round(dated, 2)} with the calendar, {np.round(timeless, 2)} without")
    assert timeless[0] < 0.88 <= dated[0] <= 1.1
    assert timeless[1] < 0.72 <= dated[1] <= 1.1
    assert date(2017, 7, 1) < as_date(in_calendar(cohort, FitSettings()).periods.as_of) < date(2018, 4, 1)
