"""The report's tables as frames, with the JSON's names. An interval is three columns."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import polars as pl

from training.report.records import Report

Row = Mapping[str, Any]


def tables(report: Report) -> dict[str, pl.DataFrame]:
    """Those that this report has, by name."""
    rows = {
        name: [dict(_cells(row)) for row in own]
        for name, own in _rows(report.model_dump(mode="json")).items()
    }
    return {
        name: pl.DataFrame(own, infer_schema_length=None, strict=False) for name, own in rows.items() if own
    }


def _rows(report: Row) -> dict[str, Iterable[Row]]:
    card, horizons = report["card"], report["horizons"] or {"columns": [], "subgroups": []}
    calendar, spans = card["calendar"] or {"edges": [], "trends": []}, horizons["columns"]
    ranking = report["ranking_check"] or {"groups": []}
    return {
        "ranking_check": [{"group": n, **own} for n, own in enumerate(ranking["groups"], 1)],
        "gain_histogram": report["gains"]["bins"],
        **{f"gain_{by}": report["gains"][by] for by in ("by_risk", "by_age")},
        "effects": _within(card["effects"], "contrasts", "covariate"),
        "effect_curves": _within(card["effects"], "curve", "covariate"),
        "calendar": (
            {"rate": trend["rate"], "from": first, "to": last, "ratio": ratio}
            for trend in calendar["trends"]
            for (first, last), ratio in zip(pairwise(calendar["edges"]), trend["ratios"], strict=True)
        ),
        "survival": _within(_within(report["survival"], "curves", "state"), "observed", "state", "label"),
        "calibration": report["calibration"],
        "calibration_groups": _within(report["calibration"], "groups", "quantity"),
        "scores": report["scores"],
        "sensitivity": _within(report["sensitivity"], "gains", "leavers", "vanishes_at"),
        "overlap": (
            {"risk": row["label"], "period_from": start, "transplanted": received, "waiting": waiting}
            for row in report["overlap"]["rows"]
            for start, received, waiting in zip(
                report["overlap"]["periods"], row["transplanted"], row["waiting"], strict=True
            )
        ),
        "ranking": report["policy"]["subgroups"],
        "horizons": [own | {"horizon": str(own["horizon"])} for own in spans],
        "top_fifth_by_horizon": (
            {**row, "horizon": str(span["horizon"]), "top_fifth": share}
            for row in horizons["subgroups"]
            for span, share in zip(spans, row["top_fifth_intervals"] or row["top_fifth"], strict=True)
        ),
        "same_risk": (
            row | {f"difference_in_third_{n}": own for n, own in enumerate(row["difference_by_third"], 1)}
            for row in report["same_risk"]
        ),
        "subgroups": (
            {f"by_{name}": level for name, level in zip(report["by"], row["levels"], strict=True)} | row
            for row in report["strata"]
        ),
        "cohort": (
            row
            | dict(_described("everyone", row["everyone"]))
            | dict(_described("recipients", row["recipients"]))
            for row in report["cohort"]["characteristics"]
        ),
        "flow": report["cohort"]["flow"],
        **{name: card[name] for name in ("coefficients", "index_candidates", "smoothing", "bootstrap")},
        "decision_times": filter(None, [card["decision_times"]]),
    }


def _within(rows: Iterable[Row], inner: str, *kept: str) -> Iterator[Row]:
    """The rows that lie within others, each with some of its parent's cells."""
    return ({name: row[name] for name in kept} | own for row in rows for own in row[inner])


def _described(who: str, cell: list[float] | None) -> Iterable[tuple[str, float]]:
    names = ("lower_quartile", "median", "upper_quartile") if cell and len(cell) > 1 else ("count",)
    return (
        (f"{who}_{name}", int(value) if name == "count" else value)
        for name, value in zip(names, cell or (), strict=False)
    )


def _cells(row: Row) -> Iterator[tuple[str, Any]]:
    """Lists are left to tables of their own."""
    for field, value in row.items():
        name = field.removesuffix("_interval")
        if isinstance(value, dict):
            yield from ((f"{name}_{key}".removesuffix("_estimate"), own) for key, own in value.items())
        elif name in ("value", "reference") and "gain_change" in row:  # a number or a category
            yield name, None if value is None else str(value)
        elif name == "hazard_ratio_graft_failure":  # the model knows none
            continue
        elif not isinstance(value, list) and name == field:
            yield name, value
