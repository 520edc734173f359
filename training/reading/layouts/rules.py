"""The rules that rows must keep, and what it does to the cohort to leave out those that don't."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import worded
from training.cohort.cohort import MOST_TERMS
from training.reading.findings import Findings
from training.reading.layouts.patients import read_ids
from training.reading.options import ReadOptions
from training.reading.values.cells import as_text, present
from training.reading.values.numbers import read_numbers

_CHANCE = 0.05  # below which the patients left out are no random sample
_MATERIAL = 0.1  # the least difference in shares that is worth a word
_FEW, _TOO_MANY = 10, 0.25  # patients, and a share of them, beyond which they are no longer slips


class _Breach(NamedTuple):
    rows: Flags
    rule: str
    cause: str  # what is likelier than so many faulty rows, and its mend; or empty
    mend: str  # what to do, where leaving them out is never fair; or empty


class Rules:
    """Finds impossible rows. They stop the fit, unless the user lets them be left out.

    They are reported by `close`, once it is known whom leaving them out would take.
    """

    def __init__(self, findings: Findings, drop: bool, among: Flags | None = None) -> None:
        """With `among`, only those rows are judged and compared."""
        self._findings, self._drop = findings, drop
        self._breaches: list[_Breach] = []
        self._broken = np.zeros(len(findings.table), bool)
        # Of no concern to the cohort that was asked for.
        self._outside = np.zeros(len(findings.table), bool) if among is None else ~among

    def forbid(self, rows: Flags, rule: str, cause: str = "", mend: str = "") -> None:
        """Each row counts once, under the first rule that it breaks."""
        rows = rows & self.kept
        if rows.any():
            self._broken |= rows
            self._breaches.append(_Breach(rows, rule, cause, mend))
            if self._drop:
                self._findings.count(f"invalid rows left out: {rule}", rows)

    def exclude(self, rows: Flags, step: str) -> None:
        rows = rows & self.kept
        self._findings.count(step, rows)
        self._outside |= rows

    def spread(self, patient: Integers) -> None:
        """Leave out the other rows of a patient who has an impossible one."""
        others = np.isin(patient, patient[self._broken | self._findings.reported]) & self.kept
        if self._drop:
            self._findings.count("other rows of the same patients, left out", others)
        self._broken |= others

    def forbid_repeats(self, key: str | None) -> None:
        """Where a row is a patient, an identifier may appear only once."""
        if key is not None:
            ids = read_ids(self._findings, key)
            hashes = np.sort(ids.hash().to_numpy())  # far quicker than comparing a million texts
            if (hashes[1:] == hashes[:-1]).any():
                repeated = (ids.is_duplicated() & ids.is_not_null()).to_numpy()
                # Leaving them out would take those who were seen, or listed, most often.
                mend = worded(
                    "Keep one row of each or, if the rows are visits, give the same file as {--history} too, "
                    "and name their time with {--history-time} or {--history-date}."
                )
                self.forbid(repeated, f"'{key}' repeats, but this layout has one row a patient", "", mend)

    @property
    def kept(self) -> Flags:
        return ~(self._broken | self._outside | self._findings.reported)

    def close(self, died: Floats, recipient: Floats, patient: Integers | None = None) -> None:
        """Report the impossible rows. `died` and `recipient` are 1, 0 or NaN for each row.

        `patient` numbers the patients, where one may have several rows.
        """
        if not self._breaches:
            return
        patient = np.arange(len(died)) if patient is None else patient
        balance = _Balance(self._findings, self.kept, died, recipient, patient)
        lost, kept = (len(np.unique(patient[rows])) for rows in (self._broken, self.kept))
        too_many = lost > kept or lost >= max(_FEW, _TOO_MANY * (lost + kept))
        overall = balance.tilt(self._broken)
        tilts = [balance.tilt(breach.rows) for breach in self._breaches]
        for (rows, rule, cause, mend), tilt in zip(self._breaches, tilts, strict=True):
            count, where = int(rows.sum()), self._findings.table.where(rows)
            noun = "1 row is" if count == 1 else f"{count:,} rows are"
            if self._drop:
                self._findings.warn(
                    "invalid_rows_dropped", f"{noun} left out ({where}): {rule}." + (cause and " " + cause)
                )
            elif cause or mend or tilt or overall or too_many:
                bias = f" Leaving them out would bias the gain: {tilt or overall}." if tilt or overall else ""
                advice = cause or mend or "Correct the file."
                self._findings.refuse(f"{noun} impossible ({where}): {rule}. " + advice + bias)
            else:
                self._findings.refuse(
                    f"{noun} impossible ({where}): {rule}. "
                    + worded("Correct the file, or leave such rows out with {--drop-invalid:on}.")
                )
        if self._drop and (tilt := overall or next(filter(None, tilts), "")):
            self._findings.warn(
                "lopsided_drop",
                f"The rows left out are lopsided, which biases the gain: {tilt}. Correct them instead.",
            )


class _Balance:
    """Compares patients who are left out with those who are kept."""

    def __init__(
        self, findings: Findings, kept: Flags, died: Floats, recipient: Floats, patient: Integers
    ) -> None:
        self._patient, self._kept = patient, np.unique(patient[kept])

        def by_patient(by_row: Floats) -> Floats:
            greatest = np.full(len(patient), np.nan)
            np.fmax.at(greatest, patient, by_row)
            return greatest

        # Each is 1, 0 or NaN for each patient, and has the chance below which a difference counts.
        self._traits = {
            "had a transplant": (by_patient(recipient), _CHANCE),
            "died": (by_patient(died), _CHANCE),
        }
        measures = {"have more rows than most": np.bincount(patient, minlength=len(patient)) * 1.0}
        measures |= {trait: by_patient(values) for trait, values in _health(findings)}
        for trait, values in measures.items():
            if len(known := values[self._kept][~np.isnan(values[self._kept])]):
                middle = np.median(known)
                high = values >= middle if middle == known.max() > known.min() else values > middle
                self._traits[trait] = (np.where(np.isnan(values), np.nan, high), _CHANCE / len(measures))

    def tilt(self, rows: Flags) -> str:
        """How the patients of these rows differ from the rest by more than chance; empty if they don't."""
        from scipy.stats import fisher_exact  # slow to import, and seldom needed

        left_out, tilts = np.unique(self._patient[rows]), []
        for trait, (values, chance) in self._traits.items():
            counts = np.array(
                [[(values[g] == 1).sum(), (values[g] == 0).sum()] for g in (left_out, self._kept)]
            )
            sizes = counts.sum(axis=1)
            if sizes.all():
                among_them, among_rest = counts[:, 0] / sizes
                if abs(among_them - among_rest) >= _MATERIAL and fisher_exact(counts).pvalue < chance:
                    tilts.append(
                        f"{among_them:.0%} of these patients {trait}, against {among_rest:.0%} of the rest"
                    )
        return "; ".join(tilts)


def _health(findings: Findings) -> Iterator[tuple[str, Floats]]:
    """Each covariate as numbers, read on trial, with the words for a high one."""
    table, options = findings.table, findings.dialect
    named = options.covariates if isinstance(options, ReadOptions) else None
    unused = [key for key in table.names if key not in findings.uses and table.names[key]]
    trial = Findings(table, options)
    for key in (
        unused[:MOST_TERMS] if named is None else (key for name in named for key in table.matches(name))
    ):
        numbers = read_numbers(trial, key, "measurement")
        if numbers.stray.sum() <= np.sum(~np.isnan(numbers.values)):
            yield f"are high in '{key}'", numbers.values
        else:
            cells = as_text(present(trial, key, "measurement"))
            commonest = cells == cells.drop_nulls().mode().sort()[0]
            yield f"are in the commonest category of '{key}'", commonest.cast(pl.Float64).to_numpy()
