"""Set up a replay of a table, from the text of a policy."""

from model_store.policy.file import parse_policy
from training.reading import read_cohort_like
from training.replay.compare import accounts_of
from training.replay.options import Plan, ReplayOptions
from training.replay.runs import Replay


def planned(model, table, *texts, reading=(), **options):
    options = ReplayOptions.model_validate({"from": "2017-01-01"} | options)
    plan = Plan(
        model.card, [parse_policy(text.encode(), f"p{n}.toml") for n, text in enumerate(texts)], options
    )
    return read_cohort_like(model.card, table, dict(reading), options.by, plan.attributes), plan, options


def replay_of(model, table, *texts, **options):
    cohort, plan, options = planned(model, table, *texts, **options)
    return Replay.of(plan, accounts_of(model, cohort, plan, options), keep_transplants=True)
