"""Choose the lines and curves of a cohort's covariates."""

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.axes import Axes
from model_store.hazards.index import CovariateFunctions
from training import tuning
from training.estimation.basis import Basis, spread_knots
from training.prepare.term_kinds import TermKinds

NODES = 96  # at which each curve is tabulated
BENDS = 2  # a term's first curves, which are the plainest: the line on its own scale, and a parabola
SCALES = 10 * 0.5 ** np.arange(14)  # in ranges of the term: from a linear scale to a logarithmic one
SAMPLE = 2001  # quantiles, which stand in for a large cohort's values


def covariate_functions(
    terms: Floats, kinds: TermKinds, wait_places: Floats, with_donor: Integers | None = None
) -> CovariateFunctions:
    """A donor's terms count only in the rows `with_donor`."""
    columns = [terms[with_donor, t] if t in kinds.of_donor else terms[:, t] for t in range(terms.shape[1])]
    lowest, highest, centre, spread = (
        np.array([*map(f, columns)]) for f in (np.min, np.max, np.mean, np.std)
    )
    scale, curved = np.where(highest > lowest, highest - lowest, 1.0), []
    for term in kinds.common:
        if np.any((lowest[term] < columns[term]) & (columns[term] < highest[term])):
            scale[term] = spread[term]
            curved.append(term)
        else:
            scale[term] = max(spread[term], tuning.LEAST_SPREAD * scale[term])

    origin, bend, span = np.zeros((3, len(curved)))
    curves = np.zeros((len(curved), NODES, tuning.CURVE_KNOTS))
    for number, term in enumerate(curved):
        sample = np.quantile(columns[term], np.linspace(0, 1, min(SAMPLE, len(columns[term]))))
        origin[number], bend[number] = _even_scale(sample)
        warped = np.arcsinh((sample - origin[number]) / bend[number])
        span[number] = warped.max()
        tabulated = _curves(warped / warped.max(), span[number])
        curves[number, :, : len(tabulated)] = tabulated.T
    return CovariateFunctions(
        lowest=np.append(lowest, 0.0),
        highest=np.append(highest, 1.0),
        centre=np.append(centre, wait_places.mean()),
        scale=np.append(scale, max(wait_places.std(), 1e-3)),
        curved=np.array(curved, np.intp),
        origin=origin,
        axes=Axes(bend, np.zeros(len(curved)), span),
        curves=curves,
        at_once=kinds.at_once or None,
    )


def _even_scale(sample: Floats) -> tuple[float, float]:
    """The origin and bend of the most nearly linear scale, asinh((x − origin) / bend), with little skew.

    Risk tends to follow the log of a skewed measurement, which would be a rough curve on a linear scale. A
    heap at one value, such as no dialysis, is not skew that any scale could mend.
    """
    values, counts = np.unique(sample, return_counts=True)
    spread_out = np.repeat(values, np.where(counts > 0.2 * len(sample), 1, counts))
    origin, far = (sample[0], sample[-1]) if _skew(spread_out) >= 0 else (sample[-1], sample[0])
    for bend in (far - origin) * SCALES:
        if _skew(np.arcsinh((spread_out - origin) / bend)) < tuning.MOST_SKEW:
            break
    return float(origin), float(bend)


def _skew(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def _curves(places: Floats, span: float) -> Floats:
    """At the nodes, shape (curves, NODES). `places` are a sample's, from 0 to 1 on the term's own scale."""
    basis = Basis(spread_knots(places, tuning.CURVE_KNOTS), places, decay=tuning.CURVE_DECAY, square=True)
    nodes = np.linspace(0, 1, NODES)
    curves = basis.values(nodes)[1:]
    # The straight effect already has the part of the first that is a line in the term itself.
    slope, level = np.polyfit(np.sinh(span * places), basis.values(places)[1], 1)
    curves[0] -= slope * np.sinh(span * nodes) + level
    return curves
