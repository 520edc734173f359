"""Turn a spline fit into the records that a model stores."""

from collections.abc import Sequence

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.card import Smoothing
from model_store.hazards.axes import Axes
from model_store.hazards.surfaces import Coefficients, Departures, Levels, SplineSurface
from model_store.multistate.transitions import Transition
from training import tuning
from training.estimation.layout import Layout, stack
from training.estimation.scoring import HazardFit, Solution
from training.estimation.smoothing.stretch import LastStretch
from training.estimation.terms import WAIT, Departure, LevelEffects, Product, index_name

NODES = 192  # along each stored axis


def surface_terms(layout: Layout) -> list[Product]:
    return [term for term in layout.terms if isinstance(term, Product)]


def coefficients(fit: HazardFit, positions: Integers, stretch: LastStretch) -> Coefficients:
    """Those at some positions, with their profiles continued through the tail."""
    layout = fit.layout
    profile = layout.profile[positions - layout.features.start]
    return Coefficients(fit.coefficients[positions], profile, stretch.extend(layout.profiles))


def spline_surface(fit: HazardFit, axes: Axes, stretch: LastStretch) -> SplineSurface:
    layout, terms = fit.layout, surface_terms(fit.layout)
    d, grid = len(layout.index_bases), axes.points(np.linspace(0, 1, NODES)[:, None]).T
    functions = layout.index_variables(grid)
    if layout.wait_basis:
        functions[WAIT] = layout.wait_basis.values(grid[d])

    def share(variable: str, values: Floats) -> Floats:
        return np.vstack([term.factor(variable, values) for term in terms]).T

    positions = layout.positions(terms)
    factors = np.empty((len(functions), NODES, 1 + d, len(positions)))
    for axis, (variable, values) in enumerate(functions.items()):
        factors[axis] = share(variable, values)[:, None]
        if axis < d:
            factors[axis, :, 1 + axis] = share(variable, layout.index_bases[axis].slopes(grid[axis]))
    baseline = fit.coefficients[layout.baseline] @ layout.time_functions + np.log(layout.clock.rate)
    return SplineSurface(stretch.extend(baseline), factors, coefficients(fit, positions, stretch))


def worth_storing(solution: Solution) -> list[Departure]:
    """All but the rough curves that were shrunk to nothing, which would only slow every answer."""
    layout, freedom = solution.fits[0].layout, solution.freedom()
    return [
        term
        for term in layout.terms
        if isinstance(term, Departure)
        and (term.prior.family != "curves" or freedom[layout.places[term.name]].sum() > tuning.LEAST_FREEDOM)
    ]


def departures(fit: HazardFit, terms: Sequence[Departure], stretch: LastStretch) -> Departures | None:
    if not terms:
        return None
    left, right = np.concatenate([(term.left, term.right) for term in terms], axis=1)
    return Departures(left, right, coefficients(fit, fit.layout.positions(terms), stretch))


def by_parameter(
    layout: Layout, stored: Sequence[Departure], stretch: LastStretch, by_coefficient: Floats
) -> Floats:
    """A row for each stored parameter, from one for each coefficient."""
    by_bin = stretch.extend(layout.time_functions).T @ by_coefficient[layout.baseline]
    return np.vstack([by_bin, by_coefficient[layout.positions([*surface_terms(layout), *stored])]])


def errors(
    fit: HazardFit, stored: Sequence[Departure], root: Floats, response: Floats, stretch: LastStretch
) -> tuple[Floats, Floats, Levels | None]:
    """`root` and `response` by stored parameter in place of by coefficient, and the levels."""
    layout = fit.layout
    categories = [term for term in layout.terms if isinstance(term, LevelEffects)]

    def of_levels(by_coefficient: Floats) -> Floats:
        nobody = np.zeros_like(by_coefficient[:1])
        parts = [part for term in categories for part in (nobody, by_coefficient[layout.places[term.name]])]
        return np.concatenate([nobody[:0], *parts])

    # A triangular root has the fewest columns that every query has to multiply through.
    own = by_parameter(layout, stored, stretch, root)
    count = len(own)
    triangular = np.transpose(np.linalg.qr(np.vstack([own, of_levels(root)]).T, mode="r"))
    levels = Levels(
        terms=np.array([term.term for term in categories]),
        first=np.array([place.start for place in stack(1 + term.size for term in categories)]),
        effects=of_levels(fit.coefficients),
        shared_root=triangular[count:, :count].copy(),
        response=of_levels(response),
        own_root=triangular[count:, count:].copy(),
    )
    of_response = by_parameter(layout, stored, stretch, response)
    return triangular[:count, :count].copy(), of_response, levels if categories else None


def degrees_of_freedom(solution: Solution, transition: Transition) -> tuple[Smoothing, ...]:
    """The effective number, by axis. An interaction counts for each of its axes."""
    layout, freedom = solution.fits[0].layout, solution.freedom()
    used = {"time": freedom[layout.baseline].sum()}
    used |= dict.fromkeys(axis_names(len(layout.index_bases), transition), 0.0)
    for term in surface_terms(layout):
        for axis in (*term.orders, *["time"] * (term.profile > 0)):
            used[axis] += freedom[layout.places[term.name]].sum()
    if others := [term for term in layout.terms if not isinstance(term, Product)]:
        used["departures"] = freedom[layout.positions(others)].sum()
    return tuple(Smoothing(state=transition.arm, axis=a, degrees_of_freedom=df) for a, df in used.items())


def axis_names(indices: int, transition: Transition) -> list[str]:
    return [*map(index_name, range(indices)), *[WAIT] * transition.uses_wait]
