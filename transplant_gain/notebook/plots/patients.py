"""The queries of one plot: which can be drawn, how they are told apart, and what is to be said of them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist

from model_store.answering.warnings import Warnings
from model_store.card_phrases import titles
from model_store.errors import InputError
from transplant_gain.messages import spelled, warn
from transplant_gain.notebook.effects import as_text, duration
from transplant_gain.notebook.plots.chart import GREY, Chart, Style
from transplant_gain.notebook.queries import QueryRows, Row, covariates_of

# Orange and green come last: a lone query has them, on axes that others may join later.
_COLOURS = ("C0", "C3", "C4", "C8", "C9", "C6", "C5", "C7", "C1", "C2")
MOST_QUERIES = len(_COLOURS)
_MOST_DIFFERENCES = 2  # that an entry in the key spells out
_DRAWN = "query"  # the id of an unseen artist for each, by which a later plot on the axes counts them


@dataclass
class Patients:
    asked: QueryRows
    rows: list[Row]
    left_out: str | None  # the rows that can't be answered, in words

    @classmethod
    def of(cls, asked: QueryRows) -> "Patients":
        if not 0 < (count := len(asked.findings.table)) <= MOST_QUERIES:
            raise InputError(
                f"A plot takes from 1 to {MOST_QUERIES} queries, and not {count:,}. "
                "For more, draw the frame that `predict` or `survival` gives."
            )
        rows, errors = asked.rows()
        if not rows:
            raise InputError(asked.failures(errors))
        asked.warn_of_failures(errors)
        failed = np.array([error is not None for error in errors])
        return cls(asked, rows, asked.findings.table.where(failed) if failed.any() else None)

    @property
    def now(self) -> str:
        return self._since_listing({row.query.alive_time for row in self.rows}, "alive")

    def styles(
        self, chart: Chart, kinds: Sequence[Style], *, point: bool = False, along: Collection[str] = ()
    ) -> list[list[Style]]:
        """For each query, one for each kind of curve. They go in the key.

        A lone query's kinds differ in colour. Among several, colours are the queries' and lines the kinds'.
        """
        before = sum(artist.get_gid() == _DRAWN for artist in chart.ax.get_children())
        for _ in self.rows:
            chart.ax.add_artist(Artist()).set_gid(_DRAWN)
        if len(self.asked.findings.table) == 1 and not before:
            for kind in kinds:
                chart.name(kind, point=point)
            return [list(kinds)]
        if not before and len(kinds) > 1:
            for kind in kinds:
                chart.name(kind._replace(colour=GREY), point=point)
        styles = []
        for number, name in enumerate(self._names(before, along), before):
            colour = _COLOURS[number % len(_COLOURS)]
            chart.name(Style(name, colour), point=point)
            styles.append([kind._replace(label=f"{name}: {kind.label}", colour=colour) for kind in kinds])
        return styles

    def warn(self, warnings: Sequence[Warnings]) -> None:
        """Of each query's, in full."""
        for row, own in zip(self.rows, warnings, strict=True):
            which = f" for {self._where(row)}" if len(self.asked.findings.table) > 1 else ""
            for warning in own:
                about = f" It concerns: {', '.join(warning['fields'])}." if warning["fields"] else ""
                warn(f"Query warning {warning['code']}{which}: {spelled(warning['message'])}{about}")

    def notes(self, warnings: Sequence[Warnings]) -> Iterator[str]:
        """For under the plot."""
        past = {row.position: row.query for row in self.rows if row.query.waiting_time < row.query.alive_time}
        if past:
            when = self._since_listing({query.waiting_time for query in past.values()}, "waiting")
            yield f"{self._with_rows('Already transplanted', list(past))}, at {when}."
        levels = dict.fromkeys(f"{100 * row.query.level:.6g}%" for row in self.rows)
        yield f"Pointwise {' and '.join(levels)} intervals."
        if self.left_out:
            yield f"Not drawn, for an error: {self.left_out}."
        rows_by_code: dict[str, list[int]] = {}
        for row, own in zip(self.rows, warnings, strict=True):
            for warning in own:
                rows_by_code.setdefault(warning["code"], []).append(row.position)
        if rows_by_code:
            yield f"Warnings: {', '.join(self._with_rows(*entry) for entry in rows_by_code.items())}."

    def _since_listing(self, times: set[float], kind: str) -> str:
        if len(times) > 1:
            return f"each query's {kind} time"
        return f"{duration(times.pop(), self.asked.unit)} after listing"

    def _with_rows(self, words: str, positions: list[int]) -> str:
        table = self.asked.findings.table
        if len(positions) == len(self.rows):
            return words
        return f"{words} ({table.where(np.isin(np.arange(len(table)), positions))})"

    def _where(self, row: Row) -> str:
        table = self.asked.findings.table
        return table.where(np.arange(len(table)) == row.position)

    def _names(self, before: int, along: Collection[str]) -> list[str]:
        """By their rows, and by what differs between them if that is little."""
        card, unit = self.asked.model.card, self.asked.unit
        words = titles(card) | {
            "alive_time": f"Time since listing ({unit})",
            "waiting_time": f"Transplanted at ({unit})",
            "horizon": f"Horizon ({unit})",
        }
        values = [
            covariates_of(self.asked.model, raw)
            | {
                "alive_time": query.alive_time,
                "waiting_time": query.waiting_time if query.waiting_time < query.alive_time else "the offer",
                "horizon": query.horizon if np.isfinite(query.horizon) else "lifetime",
            }
            for _, raw, query in self.rows
        ]
        differing = [name for name in words if name not in along and len({v[name] for v in values}) > 1]
        names = []
        for number, (row, own) in enumerate(zip(self.rows, values, strict=True), before + 1):
            name = f"Query {number}" if before else self._where(row).capitalize()
            if 0 < len(differing) <= _MOST_DIFFERENCES:
                name += ": " + ", ".join(f"{words[key]} = {_short(own[key])}" for key in differing)
            names.append(name)
        return names


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else as_text(value)
