"""Answer one table of queries under two versions, in one unit and at one horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, isclose

import polars as pl

from model_store.arrays import Flags, Floats
from model_store.card import Card, Notice, TimeUnit
from model_store.errors import InputError
from model_store.model import Model
from model_store.queries.query import LIFETIME, SCALES
from training.reading.findings import Findings
from training.reading.queries import QUERY_COLUMNS, WEIGHT_USED, answer_rows, with_trained_codes
from training.reading.tables import Source, Table, Wanted, open_table
from training.versions.options import CompareOptions, Horizon
from training.versions.records import Side

_IMPLAUSIBLE = r"(?:^| \| )(implausible_value: .*?)(?: \| |$)"
_CODE = r"(?:^| \| )[a-z_]+: "


@dataclass(frozen=True)
class Scored:
    """One version's answers, as `predict` gives them, for each row of the table."""

    answers: pl.DataFrame
    findings: Findings

    @property
    def warnings(self) -> list[Notice]:
        """Those from reading the table."""
        return self.findings.warnings

    @property
    def errors(self) -> pl.Series:
        """Why a row is not ranked. As in the service, an implausible value is reason enough."""
        return self.answers["error"].fill_null(self.answers["warnings"].str.extract(_IMPLAUSIBLE))

    @property
    def ranked(self) -> Flags:
        return self.errors.is_null().to_numpy()

    @property
    def codes(self) -> pl.Series:
        """A list of each row's warnings."""
        found = self.answers["warnings"].fill_null("").str.extract_all(_CODE)
        return found.list.eval(pl.element().str.strip_chars(" |:"))

    def __getitem__(self, column: str) -> Floats:
        return self.answers[column].to_numpy()


def common_unit(old: Card, new: Card, asked: TimeUnit | None) -> TimeUnit:
    if asked is None and old.time_unit != new.time_unit:
        raise InputError(
            f"The old version counts time in {old.time_unit}, and the new one in {new.time_unit}. "
            "Say which unit the file's times are in with --time-unit."
        )
    return asked or old.time_unit


def open_list(source: Source, cards: tuple[Card, Card], options: CompareOptions) -> Table:
    """Opened once, so that both versions see the same sheet and the same rows."""
    names = [c.name for card in cards for c in (*card.covariates, *card.donor_covariates)]
    return open_table(source, options, Wanted.of([*QUERY_COLUMNS, *names, *options.by, options.id or "id"]))


def score(
    table: Table, models: Mapping[Side, Model], options: CompareOptions, unit: TimeUnit
) -> dict[Side, Scored]:
    """Raises one InputError with what stops either version."""
    if options.horizon is not None:
        table = _at_horizon(table, options.horizon)
    elif not table.matches("horizon"):
        _require_one_default(models["old"].card, models["new"].card, unit)
    scored: dict[Side, Scored] = {}
    refusals: dict[str, str] = {}  # who refuses, by the reason
    for side, model in models.items():
        findings = Findings(table, with_trained_codes(options, model.card))
        try:
            scored[side] = Scored(answer_rows(findings, model, unit, options.offers), findings)
        except InputError as error:
            who = "Neither version can" if str(error) in refusals else f"The {side} version can't"
            refusals[str(error)] = who
    if refusals:
        raise InputError("\n".join(f"{who} score this file. {reason}" for reason, who in refusals.items()))
    return scored


def common_horizon(old: Scored, new: Scored) -> Horizon:
    """The one that every row was answered at. That includes those left out, which are set against the top."""
    used = pl.concat(scored.answers["horizon_used"].filter(scored.ranked) for scored in (old, new)).unique()
    spans = [inf if span == LIFETIME else float(span) for span in used]
    if not isclose(min(spans), max(spans)):
        raise InputError(
            "The column 'horizon' does not give every row the same horizon (an empty cell takes each "
            "version's default), and gains over different horizons can't be ranked. "
            "Choose one with --horizon."
        )
    return "lifetime" if spans[0] == inf else min(spans)


def common_weight(old: Scored, new: Scored) -> float | None:
    """That of dialysis, if both versions have a use for it."""
    if not all(WEIGHT_USED in scored.answers.columns for scored in (old, new)):
        return None
    used = pl.concat(scored.answers[WEIGHT_USED].filter(scored.ranked) for scored in (old, new)).unique()
    if len(used) > 1:
        raise InputError("The column 'dialysis_weight' does not give every row the same weight. Choose one.")
    return float(used[0])


def _require_one_default(old: Card, new: Card, unit: TimeUnit) -> None:
    before, after = (card.horizon * SCALES[card.time_unit][unit] for card in (old, new))
    if not isclose(before, after):
        raise InputError(
            f"The default horizon is {before:.10g} {unit} in the old version, and {after:.10g} {unit} in the "
            f"new one. Choose one for both with --horizon: a number of {unit}, or lifetime."
        )


def _at_horizon(table: Table, horizon: Horizon) -> Table:
    """With a column that holds it, in place of any that the file has."""
    own = table.matches("horizon")
    names = {key: name for key, name in table.names.items() if key not in own} | {"horizon": "horizon"}
    cells = table.cells.drop(own).with_columns(horizon=pl.lit(horizon))
    return replace(table, cells=cells, names=names)
