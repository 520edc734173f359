"""The Python interface. Each function imports what it needs, so that importing the package is quick."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

if TYPE_CHECKING:
    from datetime import date

    import numpy as np
    import polars as pl
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from model_store.model import Model as FittedModel
    from transplant_gain.notebook.queries import QueryRows

PathName = str | os.PathLike[str]
Dicts = Mapping[str, Any] | Sequence[Mapping[str, Any]]
Times = float | Iterable[float] | None
Frame = TypeVar("Frame")


class Model:
    """A fitted model. Get one from `fit` or `load`.

    A method that takes `queries` takes a pandas or polars frame, a path, a dict or a list of dicts, and these
    keywords:

    - `alive_time`, `waiting_time`, `horizon` and `level`: one value for all queries, in place of a column;
    - `time_unit`: that of the queries and the answers, by default the model's;
    - `offers=True`: also answer for staying on the list;
    - `dialysis_weight`: for a model that knows graft failure, what a year on dialysis is worth, from 0 to 1;
    - `encoding`, `separator`, `decimal`, `sheet` and `missing`: how a file is written.

    pandas gives a pandas frame, with its index; all else gives a polars frame. A bad row has its reason in
    `error`, and spoils no other. Plots need the extra `[plot]`.
    """

    def __init__(self, fitted: "FittedModel") -> None:
        self._fitted = fitted

    @property
    def version(self) -> str | None:
        """The version's name in a store; None until the model is saved."""
        return self._fitted.version

    @property
    def card(self) -> dict[str, Any]:
        """What the model records about itself, as plain data: counts, coefficients, warnings and more."""
        return self._fitted.card.model_dump(mode="json")

    def summary(self) -> "pl.DataFrame":
        """What each covariate does to a typical patient's hazards and gain, with 95% intervals.

        Each row changes one covariate of the card's example from `reference` to `value`. A hazard ratio is
        that of the cumulative hazards over the horizon. A model stored in format 1 has no effects to give.
        """
        from transplant_gain.messages import speaking_for
        from transplant_gain.notebook.effects import effects_frame

        with speaking_for(self._fitted.card):
            return effects_frame(self._fitted)

    @overload
    def predict(self, queries: PathName | Dicts, **options: object) -> "pl.DataFrame": ...
    @overload
    def predict(self, queries: Frame, **options: object) -> Frame: ...
    def predict(self, queries: Any, **options: object) -> Any:
        """Each query, followed by its gain and both residual lives: the columns of the `predict` command."""
        from transplant_gain.notebook.frames import predictions

        with self._queries(queries, options) as asked:
            return predictions(asked, warn_of_failures=isinstance(queries, Mapping | list | tuple))

    def survival(self, queries: Any, times: Times = None, **options: object) -> Any:
        """The chance of being alive with and without a transplant: a row for each query and time.

        `times` count from each query's `alive_time`. By default 61 of them span its horizon or, for a
        lifetime, the longest follow-up. Bands are pointwise, and a bad query gets one row.
        """
        from transplant_gain.notebook.survival import survival_frame

        with self._queries(queries, options) as asked:
            return survival_frame(asked, times)

    def explain(self, queries: Any, *, reference: Any = None, **options: object) -> Any:
        """Why each gain differs from a reference patient's: a row for each query and covariate.

        The Shapley values in `gain` add up to `total_gain - reference_gain`. `reference` is one patient, in
        any form that queries take; by default, the card's example. It is taken at each query's own times,
        and with a typical organ unless it has its own. `gain_lower` and `gain_upper` are each part's limits.
        """
        from transplant_gain.notebook.explanation import explanation_frame

        with self._queries(queries, options) as asked:
            return explanation_frame(asked, reference)

    def draws(
        self, queries: Any, n: int, quantity: str = "gain", seed: int = 0, **options: object
    ) -> "NDArray[np.float64]":
        """An array of queries × `n`. A column is one draw of the model's errors for all the queries.

        `quantity` is the name of any of `predict`'s estimates. A bad row is NaN, with a warning.
        """
        from transplant_gain.notebook.lists import draws_array

        with self._queries(queries, options) as asked:
            return draws_array(asked, n, quantity, seed)

    def average(self, queries: Any, by: str | Sequence[str] = (), **options: object) -> Any:
        """Each group's mean answers, with bands that count the errors which its patients share.

        `by` names columns of the queries. A bad row is left out, with a warning.
        """
        from transplant_gain.notebook.lists import averages_frame

        with self._queries(queries, options) as asked:
            return averages_frame(asked, by)

    def rank(
        self,
        candidates: Any,
        donor: Any = None,
        *,
        by: Literal["gain", "advantage", "quality_gain", "quality_advantage"] = "gain",
        policy: PathName | None = None,
        donor_attributes: Mapping[str, Any] | None = None,
        top: int | None = None,
        rank_intervals: bool = False,
        **options: object,
    ) -> Any:
        """The candidates for an organ offered now, the first in line first, as `/v1/rank` orders them.

        `donor` is a dict or a frame of one row; by default, a typical organ. `rank_intervals` adds
        `rank_lower`, `rank_upper` and, with `top`, `chance_in_top`. `policy` is the path of a file, in place
        of `by`; it reads further columns, and `donor_attributes`. Those who are not ranked come last: the
        `inactive` and the ruled out with their reason in `excluded`, and the rest with their `error`.
        """
        from transplant_gain.notebook.ranking import ranking_frame

        with self._queries(candidates, options) as asked:
            return ranking_frame(asked, donor, by, top, rank_intervals, policy, donor_attributes)

    def compare_policies(
        self, cohort: Any, policies: PathName | Sequence[PathName], **options: object
    ) -> dict[str, Any]:
        """Replay a stretch of a cohort's history under each policy's file, and return the figures.

        `options` are those of the `policies compare` command, with `from_` for the first day. `out` names
        a page to write, and `transplants` a CSV file.
        """
        from transplant_gain.notebook.reporting import compare_policies

        return compare_policies(self._fitted, cohort, policies, options)

    def report(
        self,
        cohort: Any,
        out: PathName,
        *,
        by: str | Sequence[str] = (),
        horizon: float | str | None = None,
        since: "date | str | None" = None,
        split: "date | str | None" = None,
        tables: PathName | None = None,
        **options: object,
    ) -> dict[str, Any]:
        """Validate the model on a cohort, write the page to `out`, and return its figures.

        The cohort, a frame or a path, is read as in training except as `options` say. `by` names columns to
        form subgroups by. `horizon` is in the model's time unit, and by default the model's own.
        `since` judges only what happened from a day; `split` refits on what was known on one, and judges what
        followed. `tables` is a folder for every table as a CSV file.
        """
        from transplant_gain.notebook.reporting import report

        return report(self._fitted, cohort, out, by, horizon, since, split, tables, options)

    def plot_survival(
        self, queries: Any, times: Times = None, *, ax: "Axes | None" = None, **options: object
    ) -> "Axes":
        """Draw the curves of `survival` with their bands, for up to ten queries."""
        from transplant_gain.notebook.plots.survival import plot_survival

        with self._queries(queries, options) as asked:
            return plot_survival(asked, times, ax)

    def plot_gain(
        self, queries: Any, along: str = "alive_time", *, ax: "Axes | None" = None, **options: object
    ) -> "Axes":
        """Draw the gain with its band, for up to ten queries, along the time since listing or a covariate.

        The queries need no value for `along`. One that they have is marked on the curve.
        """
        from transplant_gain.notebook.plots.gain import plot_gain

        with self._queries(queries, options) as asked:
            return plot_gain(asked, along, ax)

    def plot_effects(
        self,
        covariate: str | None = None,
        *,
        measure: Literal["gain", "hazard_ratio"] = "gain",
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the effects of `summary` as a forest plot; or one covariate's, a number's as a curve."""
        from transplant_gain.messages import speaking_for
        from transplant_gain.notebook.plots.effects import plot_effects

        with speaking_for(self._fitted.card):
            return plot_effects(self._fitted, covariate, measure, ax)

    @contextmanager
    def _queries(self, queries: Any, options: dict[str, object]) -> Iterator["QueryRows"]:
        from transplant_gain.messages import speaking_for
        from transplant_gain.notebook.queries import query_rows

        with speaking_for(self._fitted.card):
            yield query_rows(self._fitted, queries, options)

    def _repr_html_(self) -> str:
        from transplant_gain.notebook.effects import display

        return display(self._fitted)

    def __repr__(self) -> str:
        card = self._fitted.card
        return (
            f"<transplant_gain.Model {self.version or '(not saved)'}: {card.patients:,} patients, "
            f"{len(card.covariates)} covariates, horizon {card.horizon:g} {card.time_unit}, "
            f"{len(card.warnings)} warnings>"
        )


def fit(cohort: Any, *, config: PathName | None = None, **options: object) -> Model:
    """Fit a model to a pandas frame, a polars frame or the file at a path.

    `options` are those of the `train` command, with underscores for hyphens and lists for comma-separated
    names. They take precedence over the TOML file `config`. The fit's warnings are shown, and kept in
    `card["warnings"]`; a line on stderr says which value was taken as death.
    Raises InputError with all that is wrong with the cohort or the options.
    """
    from training.fit import fit as fit_cohort
    from training.reading import read_cohort
    from transplant_gain.messages import in_python_words, show_deaths, warn_of_model
    from transplant_gain.options import read_config, split_options, without_train_options

    with in_python_words():
        options = without_train_options(read_config(config)) | options
        reading, settings = split_options(options)
        fitted = fit_cohort(read_cohort(cohort, reading), settings)
    show_deaths(fitted.card)
    warn_of_model(fitted.card.warnings)
    return Model(fitted)


def save(model: Model, store: PathName = "models", *, activate: bool = True) -> str:
    """Save a model as a new version in a store, and return the version's name.

    Warns where its time unit, default horizon or covariates differ from the active version's.
    """
    from dataclasses import replace

    from model_store.store import Store
    from model_store.store.changes import changes_from_active
    from transplant_gain.messages import in_python_words, warn_of_model

    with in_python_words():
        shelf = Store(Path(store))
        changes = changes_from_active(shelf, model._fitted.card)
        version = shelf.save(model._fitted, activate=activate)
    model._fitted = replace(model._fitted, version=version)
    warn_of_model(changes)
    return version


def load(store: PathName = "models", version: str | None = None) -> Model:
    """Load a version from a store; by default, the active one. Raises StoreError if that can't be done."""
    from model_store.store import Store
    from transplant_gain.messages import in_python_words

    with in_python_words():
        return Model(Store(Path(store)).load(version))
