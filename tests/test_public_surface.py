"""What users may rely on for good. A name may be added here, but never changed or removed."""

import inspect

import typer

import transplant_gain as tg
from training.cohort.cohort import Declaration
from training.reading import ReadOptions
from training.reading.queries import (
    ANSWER_COLUMNS,
    CONTEXT_COLUMNS,
    GRAFT_COLUMNS,
    OFFER_COLUMNS,
    QUERY_COLUMNS,
)
from training.settings import FitSettings
from transplant_gain.cli import app

DIALECT = "--encoding --separator --decimal --sheet --missing"
READING = f"""
    --time-unit --layout --covariates --categorical --id --event --event-value --transplanted --drop-invalid
    --time --wait --entry --start --stop --listing-date --transplant-date --last-date --death-date
    --date-order --study-end --listed-from --listed-to --living-donors --organ --rename {DIALECT}
    --transplanted-value --time-from --removed --donor
    --updated --inactive --history --history-id --history-time --history-date
    --removed-value --inactive-value --values-at-transplant --graft-failure
"""
FITTING = """
    --horizon --indices --smoother --anchor --seed --bootstrap --pure-index --age --life-table --offers
    --no-calendar --as-of --jobs --after-failure-ratio
"""
TRAINING = f"file --store --config --no-activate --json {READING} {FITTING}"
COMMANDS = {
    "": "--version",
    "check": TRAINING,
    "train": TRAINING,
    "predict": f"file --out --store --model --time-unit --offers --dialysis-weight {DIALECT}",
    "report": f"file --out --store --model --by --horizon --json --since --split --tables --jobs {READING}",
    "demo": "name --store --port --no-serve --plain",
    "serve": """
        --store --host --port --workers --api-keys-file --allow-anonymous --audit-log --cors-origins
        --tls-cert --tls-key --tls-client-ca --max-body-mb --max-large-requests --log-level
        --root-path --allowed-hosts --policies
    """,
    "openapi": "--store --model --out",
    "simulate": "name --out --n --seed --censoring --config --plain",
    "models": "",
    "models list": "--store --json",
    "models show": "version --store --json",
    "models compare": f"""
        old new file --store --json --horizon --time-unit --top --by --categorical --id --offers {DIALECT}
        --quality --dialysis-weight
    """,
    "models activate": "version --store",
    "models verify": "version --store",
    "policies": "",
    "policies check": "files --store --model",
    "policies compare": f"""
        cohort files --from --to --accept --directed --donor-blood-group --runs --seed --horizon --by --vary
        --dialysis-weight --jobs --scheduler --out --json --transplants --store --model {READING}
    """,
}


def surface(command, path=()):
    found = {
        " ".join(path): {
            flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)
        }
    }
    for name, below in getattr(command, "commands", {}).items():
        found |= surface(below, (*path, name))
    return found


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def test_commands_and_their_flags():
    assert surface(typer.main.get_command(app)) == {
        name: set(flags.split()) for name, flags in COMMANDS.items()
    }


def test_python_names_and_signatures():
    assert tg.__all__ == ["InputError", "Model", "StoreError", "TransplantGainError", "fit", "load", "save"]
    assert [name for name in dir(tg.Model) if not name.startswith("_")] == [
        *(
            "average",
            "card",
            "compare_policies",
            "draws",
            "explain",
            "plot_effects",
            "plot_gain",
            "plot_survival",
        ),
        *("predict", "rank", "report", "summary", "survival", "version"),
    ]
    assert signature(tg.fit) == "(cohort, *, config=None, **options)"
    assert signature(tg.save) == "(model, store='models', *, activate=True)"
    assert signature(tg.load) == "(store='models', version=None)"
    assert signature(tg.Model.predict) == "(self, queries, **options)"
    assert signature(tg.Model.summary) == "(self)"
    assert signature(tg.Model.survival) == "(self, queries, times=None, **options)"
    assert signature(tg.Model.explain) == "(self, queries, *, reference=None, **options)"
    assert signature(tg.Model.draws) == "(self, queries, n, quantity='gain', seed=0, **options)"
    assert signature(tg.Model.average) == "(self, queries, by=(), **options)"
    assert signature(tg.Model.rank) == (
        "(self, candidates, donor=None, *, by='gain', policy=None, donor_attributes=None, top=None, "
        "rank_intervals=False, **options)"
    )
    assert signature(tg.Model.compare_policies) == "(self, cohort, policies, **options)"
    assert signature(tg.Model.report) == (
        "(self, cohort, out, *, by=(), horizon=None, since=None, split=None, tables=None, **options)"
    )
    assert signature(tg.Model.plot_survival) == "(self, queries, times=None, *, ax=None, **options)"
    assert signature(tg.Model.plot_gain) == "(self, queries, along='alive_time', *, ax=None, **options)"
    assert signature(tg.Model.plot_effects) == "(self, covariate=None, *, measure='gain', ax=None)"


def test_fits_keywords_are_trains_flags():
    # `covariate` is the configuration's tables, and has no flag.
    for options, flags in ((ReadOptions, f"{READING} --covariate"), (FitSettings, FITTING)):
        assert {f"--{name.replace('_', '-')}" for name in options.model_fields} == set(flags.split())


def test_predicts_columns():
    assert QUERY_COLUMNS == ("alive_time", "waiting_time", "horizon", "level")
    assert (
        *("gain", "gain_se", "gain_lower", "gain_upper"),
        *("with_transplant", "with_transplant_se", "with_transplant_lower", "with_transplant_upper"),
        *(
            "without_transplant",
            "without_transplant_se",
            "without_transplant_lower",
            "without_transplant_upper",
        ),
        *("warnings", "error", "model"),
    ) == ANSWER_COLUMNS
    assert CONTEXT_COLUMNS == ("time_unit", "horizon_used", "model_warnings")
    assert OFFER_COLUMNS[::4] == ("advantage", "staying_listed", "chance_of_transplant")
    assert OFFER_COLUMNS[1:4] == ("advantage_se", "advantage_lower", "advantage_upper")
    assert GRAFT_COLUMNS[::4] == ("graft_time", "quality_gain", "graft_time_staying", "quality_advantage")


def test_what_a_configuration_says_of_a_covariate():
    assert list(Declaration.model_fields) == ["label", "unit", "minimum", "maximum"]
