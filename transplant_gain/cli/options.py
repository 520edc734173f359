"""Options that several commands share.

A command takes a whole group by a decorator, and receives those that the user gave as one dict:

    @with_options(reading=READING)
    def report(file: CohortFile, reading: Given, store: StoreDirectory = DEFAULT_STORE) -> None: ...

Their values are checked where the Python API's are, by `ReadOptions` and `FitSettings`.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Given = dict[str, Any]
Command = Callable[..., None]

DEFAULT_STORE = Path("models")
StoreDirectory = Annotated[Path, typer.Option("--store", metavar="DIR", help="The model store.")]
CohortFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="The cohort: CSV, TSV, xlsx, Parquet, SAS, SPSS or Stata.")
]
DialysisWeight = Annotated[
    float | None,
    typer.Option(
        metavar="V",
        help="What a year on dialysis is worth beside one with a working graft: 0 to 1, and 0.8 by default.",
    ),
]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE.toml", help="These options in a file; flags take precedence."),
]


def _group(panel: str, **options: tuple[Any, ...]) -> list[inspect.Parameter]:
    """Each option is (metavar, help) and, unless it is text, its type."""
    parameters = []
    for name, (metavar, text, *kind) in options.items():
        flag = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel=panel)
        annotation: Any = Annotated[(kind[0] if kind else str) | None, flag]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    return parameters


DIALECT = _group(
    "File format (detected unless given)",
    encoding=("NAME", "The text encoding, such as utf-8 or cp1250."),
    separator=("CHAR", "The character between cells, or tab."),
    decimal=("point|comma", "The decimal mark."),
    sheet=("NAME", "The sheet of a workbook."),
    missing=("A,B", "Further words or codes that mean a missing value; COLUMN=CODE for one column."),
)

READING = [
    *_group(
        "Cohort",
        time_unit=("UNIT", "days, months or years: the unit of the file's durations and of the model."),
        layout=("NAME", "srtr, star or illness-death. Other layouts follow from the columns named."),
        covariates=("A,B", 'The covariate columns; "" for none. Needed once any column is named.'),
        categorical=("A,B", "Covariates whose numbers are codes for categories."),
        id=("COLUMN", "The patient's identifier."),
        event=("COLUMN", "Whether follow-up ended in death."),
        event_value=("A,B", "The values of the event column that mean death."),
        transplanted=("COLUMN", "Whether the patient had a transplant."),
        transplanted_value=("A,B", "The values of that column that mean a transplant."),
        drop_invalid=(None, "Leave out impossible rows, and record that in the model card.", bool),
        removed=("COLUMN", "Whether follow-up ended because the patient left the list. It is no covariate."),
        removed_value=("A,B", "The values of that column that mean a removal."),
        donor=("A,B", "Covariates of the organ, filled for recipients; not listed in --covariates."),
        graft_failure=(
            "COLUMN",
            "When the graft failed: a date, or the time since listing. Empty if it has not.",
        ),
    ),
    *_group(
        "Changes while waiting",
        updated=("A,B", "Those of the covariates that change, read from each start/stop row or --history."),
        inactive=("COLUMN", "Whether no organ can be offered, in each start/stop row or in --history."),
        inactive_value=("A,B", "The values of that column that mean inactive."),
        values_at_transplant=(
            "before|after",
            "Whether a value from the moment or day of a transplant was known before it; after by default.",
        ),
        history=("FILE", "A long table of id, time or date, and new values; or a registry's status history."),
        history_id=("COLUMN", "The history's identifier; by default named as in the cohort, or id."),
        history_time=("COLUMN", "The history's time since listing, in --time-unit; by default time."),
        history_date=("COLUMN", "The history's date, for a cohort with dates; by default date."),
    ),
    *_group(
        "Durations, counted from listing",
        time=("COLUMN", "Time to death or the end of follow-up."),
        time_from=("listing|transplant", "Where a recipient's --time counts from; listing by default."),
        wait=("COLUMN", "Time to transplant; empty without one, or equal to --time in illness-death."),
        entry=("COLUMN", "Time at which observation began, for delayed entry."),
        start=("COLUMN", "Start of the row's interval, as a time or a date, with several rows a patient."),
        stop=("COLUMN", "End of the row's interval."),
    ),
    *_group(
        "Dates",
        listing_date=("COLUMN", "Date of listing; also beside durations, where whole years will do."),
        transplant_date=("COLUMN", "Date of transplant; empty without one."),
        last_date=("COLUMN", "Date of last follow-up."),
        death_date=("COLUMN", "Date of death; empty for the living."),
        date_order=("dmy|mdy|ymd", "The order within dates, where the file leaves it open."),
        study_end=("YYYY-MM-DD", "Censor everyone at this date."),
        listed_from=("YYYY-MM-DD", "Keep patients listed on or after this date."),
        listed_to=("YYYY-MM-DD", "Keep patients listed on or before this date."),
    ),
    *_group(
        "Registry extracts",
        living_donors=("censor|pool", "Censor at a living-donor transplant (the default), or count it."),
        organ=("CODE", "The waiting list to keep, such as KI, where the extract has several."),
        rename=("USUAL=YOURS,…", "Columns that your extract names differently from the preset."),
    ),
    *DIALECT,
]

FITTING = _group(
    "Fit",
    horizon=("H", "The default horizon. By default, about as far as both states are followed.", float),
    indices=("auto|1|2|3", "The number of indices; auto by default."),
    smoother=("NAME", "spline, local-linear, or the paper's local-constant."),
    anchor=("A,B", "Terms whose coefficients are fixed; by default the best determined."),
    pure_index=(None, "The paper's model exactly: covariates act through the index alone.", bool),
    age=("COLUMN", 'The covariate with the age at listing in years; by default age, and "" for none.'),
    life_table=("FILE", "Yearly death probabilities by age, and optionally sex, for the lifetime tail."),
    offers=(None, "Also fit what happens on declining an organ and staying on the list.", bool),
    after_failure_ratio=(
        "R",
        "Where follow-up stops at graft failure: the death rate after it over that of like waiting patients.",
        float,
    ),
    no_calendar=(None, "Take care as unchanging, though the dates of listing are known.", bool),
    as_of=("YYYY-MM-DD", "The day whose care the answers describe; by default the last fully reported."),
    seed=("N", "Seeds the folds and resamples; 0 by default.", int),
    bootstrap=("N", "Compare the standard errors with those of N bootstrap resamples.", int),
    jobs=("N", "Processes for --bootstrap; by default, the cores that may be used.", int),
)

REPLAY = _group(
    "Replay",
    to=("YYYY-MM-DD", "The last day; by default, where the model's follow-up ends."),
    accept=("EXPRESSION", "The chance that an offer leads to a transplant; 1 by default."),
    directed=(
        "EXPRESSION",
        "True of the transplants whose organ stays with its recipient, as a living donor's.",
    ),
    donor_blood_group=("COLUMN", "By default, an organ has its real recipient's blood group."),
    horizon=("H", "For the gains, in the model's time unit. By default, the model's."),
    dialysis_weight=("V", "For the weighted gains: 0 to 1, and 0.8 by default.", float),
    vary=("NAME=1,2,5", "Also run each policy that has this in its values at each of these settings."),
    runs=("N", "10 by default.", int),
    seed=("N", "The same one gives the same figures; 0 by default.", int),
    jobs=("N", "Processes; by default, the cores that may be used.", int),
    scheduler=("ADDRESS", "Spread the runs over this Dask cluster, which then gets the patients' data."),
)


def with_options(**groups: list[inspect.Parameter]) -> Callable[[Command], Command]:
    """Replace each named parameter of a command by that group's flags."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            for name, group in groups.items():
                values = {option.name: arguments.pop(option.name, None) for option in group}
                arguments[name] = {option: value for option, value in values.items() if value is not None}
            command(**arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        parameters = [*own, *(option for group in groups.values() for option in group)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
