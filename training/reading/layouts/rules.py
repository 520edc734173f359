"""The rules that rows must keep, and what it does to the cohort to leave out those that don't."""

from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.patients import read_ids

_CHANCE = 0.05  # below which the patients left out are no random sample
_MATERIAL = 0.1  # the least difference in shares that is worth a word


class _Breach(NamedTuple):
    rows: Flags
    rule: str
    cause: str  # what is likelier than so many faulty rows, and its mend; or empty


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

    def forbid(self, rows: Flags, rule: str, cause: str = "") -> None:
        """Each row counts once, under the first rule that it breaks."""
        rows = rows & self.kept
        if rows.any():
            self._broken |= rows
            self._breaches.append(_Breach(rows, rule, cause))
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
                self.forbid(repeated, f"'{key}' repeats, but this layout has one row a patient")

    @property
    def kept(self) -> Flags:
        return ~(self._broken | self._outside | self._findings.reported)

    def close(self, died: Floats, recipient: Floats, patient: Integers | None = None) -> None:
        """Report the impossible rows. `died` and `recipient` are 1, 0 or NaN for each row.

        `patient` numbers the patients, where one may have several rows.
        """
        if not self._breaches:
            return
        balance = _Balance(self.kept, died, recipient, np.arange(len(died)) if patient is None else patient)
        overall = balance.tilt(self._broken)
        tilts = [balance.tilt(breach.rows) for breach in self._breaches]
        for (rows, rule, cause), tilt in zip(self._breaches, tilts, strict=True):
            count, where = int(rows.sum()), self._findings.table.where(rows)
            noun = "1 row is" if count == 1 else f"{count:,} rows are"
            if self._drop:
                self._findings.warn(
                    "invalid_rows_dropped", f"{noun} left out ({where}): {rule}." + (cause and " " + cause)
                )
            elif cause or tilt or overall:
                bias = f" Leaving them out would bias the gain: {tilt or overall}." if tilt or overall else ""
                self._findings.refuse(
                    f"{noun} impossible ({where}): {rule}. " + (cause or "Correct the file.") + bias
                )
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

    def __init__(self, kept: Flags, died: Floats, recipient: Floats, patient: Integers) -> None:
        self._patient, self._kept = patient, np.unique(patient[kept])
        self._traits = {}
        for trait, by_row in (("had a transplant", recipient), ("died", died)):
            self._traits[trait] = np.full(len(patient), np.nan)
            np.fmax.at(self._traits[trait], patient, by_row)

    def tilt(self, rows: Flags) -> str:
        """How the patients of these rows differ from the rest by more than chance; empty if they don't."""
        from scipy.stats import fisher_exact  # slow to import, and seldom needed

        left_out, tilts = np.unique(self._patient[rows]), []
        for trait, values in self._traits.items():
            counts = np.array(
                [[(values[g] == 1).sum(), (values[g] == 0).sum()] for g in (left_out, self._kept)]
            )
            sizes = counts.sum(axis=1)
            if sizes.all():
                among_them, among_rest = counts[:, 0] / sizes
                if abs(among_them - among_rest) >= _MATERIAL and fisher_exact(counts).pvalue < _CHANCE:
                    tilts.append(
                        f"{among_them:.0%} of these patients {trait}, against {among_rest:.0%} of the rest"
                    )
        return "; ".join(tilts)
