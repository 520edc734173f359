"""A fitted model. The command line, HTTP, Python and the report all get their numbers here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from model_store.answering.answers import (
    DIFFERENCES,
    OF_GRAFTS,
    OF_LATER_GRAFTS,
    OF_OFFERS,
    Answers,
    GraftTimes,
    Offer,
    quality,
)
from model_store.answering.survival import DEFAULT_POINTS, SurvivalCurves, survival_curves
from model_store.answering.warnings import (
    CONTRADICTORY,
    LONGEST_PLAUSIBLE,
    UNSEEN_TOGETHER,
    access_bits,
    warning_bits,
)
from model_store.arrays import Flags, Floats
from model_store.card import DAYS_PER_UNIT, Card
from model_store.errors import Problem, QueryError, worded
from model_store.hazards.fitted import Rates
from model_store.hazards.index import Index, Located
from model_store.hazards.products import FEW
from model_store.hazards.tail import Ageing
from model_store.multistate.course import GRAFT, Course
from model_store.multistate.illness_death import FittedApart
from model_store.multistate.sojourn import overlap
from model_store.multistate.strategies import Hazards, follow
from model_store.multistate.transitions import (
    DEATH_AFTER_FAILURE,
    GRAFT_FAILURE,
    NEVER,
    STAYING,
    TRANSPLANT,
    TRANSPLANTED,
    WAITING,
    Strategy,
    Transition,
)
from model_store.queries.encoding import Encoding
from model_store.queries.query import CHUNK, Queries, Query, parse_query
from model_store.uncertainty.bands import (
    Band,
    compare,
    critical_value,
    neighbour_correlations,
    simultaneous_critical_value,
)
from model_store.uncertainty.draws import Bounded, Draws

_CHOICES = {
    **dict.fromkeys(("with_transplant", "graft_time", "quality_with_transplant"), TRANSPLANT),
    **dict.fromkeys(("without_transplant", "quality_without_transplant"), NEVER),
}  # all else is of staying listed
NO_DRAWS = Problem(
    "model",
    "not_supported",
    "has a kernel smoother, which does not know how patients' errors go together; train one with the default",
)
NO_OFFERS = Problem(
    "model",
    "not_supported",
    worded("does not know what staying on the list brings; train one with {--offers:on}"),
)
NO_GRAFTS = Problem(
    "model", "not_supported", worded("does not know that grafts fail; train one with {--graft-failure}")
)


@dataclass(eq=False)
class Model:
    """Raises ValueError where the hazards don't make a working model with this card.

    Unless a method says otherwise, it takes and gives times in each query's own unit.
    """

    card: Card
    hazards: Hazards
    version: str | None = None

    def __post_init__(self) -> None:
        if (GRAFT_FAILURE in self.hazards) != bool(self.card.grafts):
            raise ValueError("the arrays and the card differ on graft failure")
        try:
            example = Queries.stack([self.parse(**self.card.example.model_dump())])
            self._answer(example, self.card.offers, reach=None)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise ValueError(f"the arrays don't fit the card ({error!r})") from error

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding(self.card.covariates, self.card.donor_covariates)

    @cached_property
    def index(self) -> Index:
        return self.hazards[WAITING].index

    @cached_property
    def ageing(self) -> Ageing | None:
        return self.hazards[WAITING].tail.ageing

    @cached_property
    def warning_codes(self) -> tuple[str, ...]:
        """Those of the card's own warnings, each once."""
        return tuple(dict.fromkeys(notice.code for notice in self.card.warnings))

    @cached_property
    def _implausible_life(self) -> float:
        years = DAYS_PER_UNIT["years"] / DAYS_PER_UNIT[self.card.time_unit]
        return np.inf if self.ageing else LONGEST_PLAUSIBLE * years

    def parse(
        self,
        patient: object,
        alive_time: object,
        waiting_time: object = None,
        horizon: object = None,
        level: object = None,
        time_unit: object = None,
        donor: object = None,
        dialysis_weight: object = None,
    ) -> Query:
        """Check one query's raw values. Raises QueryError."""
        card, encoding = self.card, self.encoding
        return parse_query(
            card,
            encoding,
            patient,
            alive_time,
            waiting_time,
            horizon,
            level,
            time_unit,
            donor,
            dialysis_weight,
        )

    @cached_property
    def without_grafts(self) -> "Model":
        """As if no graft failed: recipients all die at the rate of those whose graft works."""
        kept = {t: own for t, own in self.hazards.items() if t not in (GRAFT_FAILURE, DEATH_AFTER_FAILURE)}
        return replace(self, card=self.card.model_copy(update={"grafts": None}), hazards=kept)

    def lacks(self, quantity: str) -> list[Problem]:
        """What keeps it from answering with a quantity of that name."""
        offers = quantity in OF_OFFERS and not self.card.offers
        grafts = quantity in (*OF_GRAFTS, *OF_LATER_GRAFTS) and not self.card.grafts
        return [NO_OFFERS] * offers + [NO_GRAFTS] * grafts

    def courses(self, queries: Queries, reach: Floats | None = None, errors: bool = True) -> list[Course]:
        """What lies ahead with a transplant, and with none ever, for queries in the model's unit.

        Without `errors` they are quicker, and their estimates are taken as exact.
        """
        patients = self.index.locate(queries.terms, queries.waiting_time)
        return [self._follow(choice, patients, queries, reach, errors) for choice in (TRANSPLANT, NEVER)]

    def staying(self, queries: Queries) -> Course:
        """What lies ahead on staying listed, for queries in the model's unit."""
        return self._follow(STAYING, self.index.locate(queries.terms, queries.waiting_time), queries, None)

    def _follow(
        self,
        choice: Strategy,
        patients: Located,
        queries: Queries,
        reach: Floats | None,
        errors: bool = True,
        never: Rates | None = None,
    ) -> Course:
        if choice == STAYING and not self.card.offers:
            raise QueryError([NO_OFFERS])
        if choice == STAYING and (queries.alive_time != queries.waiting_time).any():
            raise ValueError("Only a patient who is still waiting can stay on the list.")
        hazards = self.hazards if errors else {t: own.without_errors for t, own in self.hazards.items()}
        return follow(choice, hazards, patients, queries.alive_time, reach, never=never)

    def estimates(self, queries: Queries, names: Sequence[str], errors: bool = True) -> list[Bounded]:
        """Of any quantities but the differences, or of their two lives, for one chunk of queries."""
        own, found = queries.in_model_unit(), []
        patients = self.index.locate(own.terms, own.waiting_time)
        choices, horizon = [_CHOICES.get(name, STAYING) for name in names], own.horizon
        courses = {choice: self._follow(choice, patients, own, horizon, errors) for choice in set(choices)}
        for name, course in zip(names, map(courses.__getitem__, choices), strict=True):
            if name == "chance_of_transplant":
                found.append(Bounded(course.incidence(horizon), np.ones(len(horizon))))
                continue
            time = course.time(horizon, GRAFT) if name.startswith("graft") else course.time(horizon)
            most = course.span(horizon) * queries.scale
            if name == "quality_without_transplant":
                time, most = time.times(own.dialysis_weight), most * own.dialysis_weight + 1e-300
            elif name.startswith("quality"):
                time = quality(time, course.time(horizon, GRAFT), own.dialysis_weight)
            found.append(Bounded(time if own is queries else time.times(queries.scale), most))
        return found

    def values(self, queries: Queries, names: Sequence[str]) -> Floats:
        """Those of `estimates`, (names, queries), without the errors, which take most of the time."""
        found = np.empty((len(names), len(queries.alive_time)))
        for rows, own in queries.chunks(4 * CHUNK):  # their temporaries are smaller
            found[:, rows] = [one.estimate.value for one in self.estimates(own, names, errors=False)]
        return found

    @property
    def drawable(self) -> bool:
        return self.card.smoother == "spline"

    def require_draws(self) -> None:
        if not self.drawable:
            raise QueryError([NO_DRAWS])

    def draws(self, queries: Queries, quantity: str, draws: Draws) -> Floats:
        """Shape (queries, draws). A column is one draw of the model's errors for all the queries."""
        self.require_draws()
        found = np.zeros((len(queries.alive_time), draws.count))
        for rows, own in queries.chunks():
            parts = self.estimates(own, DIFFERENCES.get(quantity, [quantity]))
            for sign, part in zip((1, -1), parts, strict=False):
                drawn = part.estimate.value[:, None] + draws.of(part)
                found[rows] += sign * np.clip(drawn, 0, part.ceiling[:, None])
        return found

    def answer(self, queries: Queries, offers: bool = False) -> Answers:
        """With `offers`, every patient must still be waiting. Raises QueryError if the model has none."""
        if len(queries.alive_time) > CHUNK:
            return Answers.join([self.answer(own, offers) for _, own in queries.chunks()])
        own = queries.in_model_unit()
        # Leaving out the tail is quicker, and changes the last digits. So each of a few decides that alone.
        short = self._before_the_tails(own) | (len(own.horizon) > FEW)
        if short.any() and not short.all():
            parts = np.flatnonzero(short), np.flatnonzero(~short)
            answers = Answers.join([self.answer(queries.take(rows), offers) for rows in parts])
            return answers.take(np.argsort(np.concatenate(parts)))
        answers = self._answer(own, offers, own.horizon if short.all() else None)
        return answers if own is queries else answers.scaled(queries.scale)

    def _before_the_tails(self, queries: Queries) -> Flags:
        latest = self.hazards[WAITING].transition.now(queries.alive_time, queries.waiting_time)
        return latest + queries.horizon < float(min(own.short.edges[-1] for own in self.hazards.values()))

    def _answer(self, queries: Queries, offers: bool, reach: Floats | None) -> Answers:
        transplant, never = self.courses(queries, reach)
        after, waiting = transplant.life(queries.horizon), never.life(queries.horizon)
        critical, offer = critical_value(queries.level), None
        bands = compare(after.mean, waiting.mean, never.span(queries.horizon), critical)
        patients, lives = never.rates.patients, {WAITING: waiting, TRANSPLANTED: after}
        bits = queries.bits | warning_bits(patients, lives, self._implausible_life)
        if self.index.relations is not None:
            bits |= UNSEEN_TOGETHER * self.index.breaks_relations(queries.terms)
        if access := never.fitted.support.access:
            bits |= access_bits(access, patients, np.minimum(waiting.mean.value, self.card.horizon))
        grafts, times = dict[str, Band](), None
        if self.card.grafts:
            times = GraftTimes(transplant, after.mean, queries.horizon, queries.dialysis_weight, critical)
            grafts = times.against_never(waiting.mean, bands.second)
        if offers:
            staying = self._follow(STAYING, patients, queries, reach, never=never.rates)
            listed = staying.time(queries.horizon)
            offer = Offer.of(after.mean, listed, staying, queries.horizon, critical)
            if times:
                grafts |= times.against_staying(staying, listed)
            if isinstance(staying, FittedApart):
                bits |= CONTRADICTORY * staying.contradicts(never, queries.horizon)
        return Answers(
            gain=bands.difference,
            with_transplant=bands.first,
            without_transplant=bands.second,
            index=patients.indices,
            bits=bits,
            doubts=queries.doubts,
            tail_share={transition: life.tail_share for transition, life in lives.items()},
            offer=offer,
            grafts=grafts,
        )

    def simultaneous(self, queries: Queries, answers: Answers) -> Floats:
        """Limits (n, 2) that hold the gain at all the points of one patient's curve at once."""
        scale, queries = queries.scale, queries.in_model_unit()
        transplant, never = self.courses(queries)
        after, waiting = transplant.life(queries.horizon).mean, never.life(queries.horizon).mean
        times = np.column_stack([queries.waiting_time, queries.alive_time])
        in_order = np.unique(times, axis=0, return_index=True)[1]
        correlations = neighbour_correlations(after.minus(waiting).take(in_order))
        critical = simultaneous_critical_value(correlations, float(queries.level[0]))
        wide = compare(after, waiting, never.span(queries.horizon), np.array(critical)).difference.scaled(
            scale
        )
        return np.column_stack(
            [np.minimum(wide.lower, answers.gain.lower), np.maximum(wide.upper, answers.gain.upper)]
        )

    def survival(self, queries: Queries, times: Floats | None = None, offers: bool = False) -> SurvivalCurves:
        """For one query. By default the times span its horizon; for a lifetime, the longest follow-up."""
        horizon, scale = queries.horizon.item(0), queries.scale.item(0)
        span = horizon if np.isfinite(horizon) else self.card.follow_up.longest * scale
        if times is None:
            times = span * np.linspace(0, 1, DEFAULT_POINTS)
        reach = float(times.max(initial=span))
        warnings = self.answer(queries._replace(horizon=np.array([max(horizon, reach)]))).warnings(0)
        transplant, never = self.courses(queries.in_model_unit())
        curves = survival_curves(transplant, never, times / scale, queries.level, reach / scale, warnings)
        staying = self.staying(queries.in_model_unit()) if offers else None
        if staying:
            curves = curves.with_staying(staying, queries.level)
        if self.card.grafts:
            curves = curves.with_grafts(transplant, staying, queries.level)
        return curves.in_unit(times, scale)

    def cumulative_hazard(
        self,
        transition: Transition,
        terms: Floats,
        start: Floats,
        stop: Floats,
        wait: Floats,
        failure_ratio: Floats | None = None,
    ) -> Floats:
        """On the transition's own clock, from `start` (n,) to each `stop` (n, m).

        That of TRANSPLANTED is of all living recipients, whether or not their graft works.
        """
        fitted, total = self.hazards[transition], np.empty(stop.shape)
        for rows, own in Queries.of(terms, wait, wait, np.inf).chunks():
            patients = self.index.locate(own.terms, own.waiting_time)
            if transition == TRANSPLANTED:
                patients = patients._replace(
                    failure_ratio=None if failure_ratio is None else failure_ratio[rows]
                )
                hazard = self._follow(TRANSPLANT, patients, own, None, errors=False).rates.hazard
            else:
                hazard = fitted.rates(patients).hazard
            width = overlap(fitted.lower, fitted.upper, start[rows, None], stop[rows])
            total[rows] = np.vecdot(width, hazard[:, None])
        return total
