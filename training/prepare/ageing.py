"""Find a cohort's ages, and the general population's mortality that its patients can't outdo."""

import numpy as np

from model_store.arrays import Floats
from model_store.card import DAYS_PER_UNIT, Covariate, Notice, TimeUnit
from model_store.errors import InputError, worded
from model_store.hazards.tail import OLDEST, Ageing
from model_store.queries.encoding import Encoding, category_text, fold
from training.reading.life_table import LifeTable, Mortality, read_life_table
from training.settings import FitSettings

# Gompertz–Makeham, per year: a + b exp(c × age). Life expectancy at birth is then about 86 years, which few
# populations exceed.
MAKEHAM, GOMPERTZ_LEVEL, GOMPERTZ_SLOPE = 2e-4, 4e-6, 0.11
LEAST_HAZARD = 1e-6  # stands in for a year in which a small population had no deaths
OLDEST_CHILD = 12  # a column whose values all lie below this may be in decades, or a score
_SEXES = {"f": "female", "woman": "female", "women": "female", "females": "female"}
_SEXES |= {"m": "male", "man": "male", "men": "male", "males": "male"}


def long_lived_log_hazard() -> Floats:
    """In the middle of each year of age."""
    return np.log(MAKEHAM + GOMPERTZ_LEVEL * np.exp(GOMPERTZ_SLOPE * (np.arange(OLDEST + 1) + 0.5)))


def find_ageing(
    encoding: Encoding, settings: FitSettings, unit: TimeUnit
) -> tuple[Ageing | None, list[Notice]]:
    covariates = {fold(part.covariate.name): part.covariate for part in encoding.patient_parts.values()}
    age = _age(covariates, settings.age)
    if age is None:
        if settings.life_table:
            raise InputError(
                worded("{--life-table} needs the patients' ages. Name that covariate with {--age}.")
            )
        return None, []
    if age.updated:
        raise InputError(
            worded("{--updated} names '{}', which should be the age at listing: ", age.name)
            + worded('the model adds the time since. Leave it out of {--updated}, or give {--age ""}.')
        )

    log_hazard, warnings = long_lived_log_hazard()[None], []
    weights, offset = np.zeros(len(encoding.terms)), 0.0
    if settings.life_table:
        table = read_life_table(settings.life_table)
        log_hazard = np.array([_log_hazard(mortality) for mortality in table.values()])
        sex = covariates.get("sex") or covariates.get("gender")
        if len(table) > 1 and sex:
            log_hazard = np.vstack([log_hazard, log_hazard.mean(axis=0)])  # for any other sex, or none
            weights, offset = _row_by_sex(encoding, sex, table)
        elif len(table) > 1:
            log_hazard = log_hazard.mean(axis=0, keepdims=True)
            message = "The life table is by sex, but no covariate is named sex or gender. Its mean is used."
            warnings.append(Notice(code="life_table_sexes_pooled", message=message))
    years_per_unit = DAYS_PER_UNIT[unit] / DAYS_PER_UNIT["years"]
    return Ageing(encoding.first_term[age.name], years_per_unit, log_hazard, weights, offset), warnings


def _age(covariates: dict[str, Covariate], named: str | None) -> Covariate | None:
    if named is None:
        age = covariates.get("age")
        return age if age and _in_years(age) and (age.maximum or 0) > OLDEST_CHILD else None
    if not named.strip():
        return None
    if (age := covariates.get(fold(named))) is None:
        raise InputError(
            worded("{--age} names '{}', which is not a covariate. Add it to {--covariates}.", named)
        )
    if not _in_years(age):
        raise InputError(
            worded("{--age} names '{}', which should hold ages in years, from 0 to {}.", age.name, OLDEST)
        )
    return age


def _in_years(age: Covariate) -> bool:
    return age.type == "numeric" and (age.minimum or 0) >= 0 and 0 < (age.maximum or 0) <= OLDEST


def _log_hazard(mortality: Mortality) -> Floats:
    """Outside the table's ages, it runs parallel to the built-in curve."""
    built_in, ages = long_lived_log_hazard(), np.arange(OLDEST + 1)
    given = np.log(np.maximum(-np.log1p(-mortality.probabilities), LEAST_HAZARD))
    above = given - np.interp(mortality.ages, ages, built_in)
    log_hazard: Floats = built_in + np.interp(ages, mortality.ages, above)
    return log_hazard


def _row_by_sex(encoding: Encoding, sex: Covariate, table: LifeTable) -> tuple[Floats, float]:
    """The weights and offset by which a patient's terms give their row of the table."""

    def plain(label: str | float | None) -> str:
        text = category_text(label) if isinstance(label, float) else fold(label or "")
        return _SEXES.get(text, text)

    rows = {plain(label): row for row, label in enumerate(table)}
    values: list[str | float] = list(sex.levels) or [sex.minimum or 0.0, sex.maximum or 0.0]
    if sum(plain(value) in rows for value in values) < min(2, len(values)):
        raise InputError(
            worded("{--life-table}: its sexes ({}) are not coded as the ", ", ".join(map(str, table)))
            + f"covariate '{sex.name}' is. Write them as the cohort does."
        )
    part = next(part for part in encoding.parts if part.covariate is sex)
    terms: list[float] = []
    for value in values:
        part.encode(value, terms)
    own_rows = [rows.get(plain(value), len(table)) for value in values]
    if sex.nullable:
        terms, own_rows = [*terms, *part.missing], [*own_rows, len(table)]
    design = np.column_stack([np.ones(len(own_rows)), np.reshape(terms, (len(own_rows), len(part.names)))])
    offset, *own = np.linalg.lstsq(design, np.array(own_rows, float))[0]
    weights = np.zeros(len(encoding.terms))
    weights[encoding.first_term[sex.name] + np.arange(len(own))] = own
    return weights, float(offset)
