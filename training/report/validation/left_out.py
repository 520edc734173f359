"""Who has no part in a check of calibration, and why."""

from collections.abc import Iterator

import numpy as np

from model_store.arrays import Flags
from training.report.numbers import text
from training.report.records import FEWEST_PATIENTS, LeftOut
from training.report.validation.judged import Judged
from training.report.validation.life_table import LifeTable
from training.report.validation.staying import StayingTable
from training.rows.risk_rows import RiskRows


def left_out(judged: Judged, table: LifeTable | StayingTable) -> Iterator[LeftOut]:
    """Of the recipients or, for a table of waiting, of all patients. Each counts under their first reason."""
    state = table.spells.transition.state
    recipients = judged.population.cohort.transplanted
    missing = ~_having(table.spells, judged) & (recipients if state == "transplanted" else True)
    reasons = _of_recipients if state == "transplanted" else _of_waiting
    for reason, holds in reasons(judged, table):
        if count := int((missing & holds).sum()):
            yield LeftOut(state=state, reason=reason, patients=count if count >= FEWEST_PATIENTS else None)
        missing &= ~holds


def _of_recipients(judged: Judged, table: LifeTable | StayingTable) -> Iterator[tuple[str, Flags]]:
    after = judged.transplanted
    yield "have no follow-up after the day of their transplant", ~_having(after, judged)
    within = after.take((after.stop > table.edges[0]) & (after.start < table.edges[-1]))
    yield "were followed only outside the span that is checked", ~_having(within, judged)
    unit, waits = judged.model.card.time_unit, table.spells.wait
    window = f"{text(waits.min(), 2)} to {text(waits.max(), 2)} {unit}"
    yield f"had a wait too unlike the offer time (outside about {window})", _having(after, judged)


def _of_waiting(judged: Judged, table: LifeTable | StayingTable) -> Iterator[tuple[str, Flags]]:
    waiting = judged.population.waiting
    yield "were never seen waiting", ~_having(waiting, judged)
    if table.spells.transition.clock == "decision":
        yield "had no decision time, as their wait was short or inactive", ~_having(judged.decisions, judged)
    else:
        gone = waiting.take(waiting.stop <= table.edges[0])
        yield "had died or left the list by the start of the span that is checked", _having(gone, judged)
    yield "were followed only outside the span that is checked", _having(waiting, judged)


def _having(rows: RiskRows, judged: Judged) -> Flags:
    """For each patient, whether any of the rows is theirs."""
    return np.bincount(rows.patient, minlength=len(judged.population.cohort)) > 0
