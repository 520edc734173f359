"""The Kidney Donor Risk Index, as refitted in 2024 without race or hepatitis C.

The coefficients agree between two public implementations; the OPTN's own table was not seen.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from model_store.errors import worded
from training.reading.findings import Findings, Use
from training.reading.layouts.presets import YES_NO, Codes, Number, Preset
from training.reading.options import renaming

KDRI = "kdri"

_DISEASE = {"1": "no", **dict.fromkeys("2345", "yes"), "N": "no", "Y": "yes"}  # 2 to 5 say for how long
_HYPERTENSIVE, _DIABETIC = 0.3812, 0.1491  # shares of 2023's donors, which the OPTN puts in for an unknown
_STROKE = "2"  # among the causes of death
_MOST_CREATININE = 8.0  # mg/dL


def read_kdri(findings: Findings, preset: Preset, names: Mapping[str, str], deceased: Flags) -> pl.Series:
    """For each row. It is missing for a living donor, and where a part other than a disease is unknown."""
    usual = preset.donor
    keys = {
        column: findings.column(
            names[column],
            worded("It is needed for {}. {}, or give {}.", KDRI, preset.how_to_add, renaming(column)),
        )
        for column in usual
    }
    findings.stop_at_problems()

    def read(part: Number | Codes, yes: str = "yes") -> Floats:
        key = str(keys[part.column])
        cells = part.read(findings, key)
        findings.uses[key] = Use.of_covariate(f"donor covariate {KDRI}", cells)
        return (cells == yes if cells.dtype == pl.String else cells).cast(pl.Float64).to_numpy()

    age, height, weight = (read(Number(column)) for column in (usual.age, usual.height, usual.weight))
    creatinine = np.minimum(read(Number(usual.creatinine)), _MOST_CREATININE)
    hypertension, diabetes = (
        read(Codes(column, _DISEASE)) for column in (usual.hypertension, usual.diabetes)
    )
    log_index = (
        0.0092 * (age - 40)
        + 0.0113 * np.minimum(age - 18, 0)
        + 0.0067 * np.maximum(age - 50, 0)
        - 0.0557 * (height - 170) / 10
        - 0.0333 * np.minimum(weight - 80, 0) / 5
        + 0.1106 * np.nan_to_num(hypertension, nan=_HYPERTENSIVE)
        + 0.2577 * np.nan_to_num(diabetes, nan=_DIABETIC)
        + 0.0743 * read(Codes(usual.cause_of_death), yes=_STROKE)
        + 0.1966 * read(Codes(usual.circulatory_death, YES_NO))
        + 0.2128 * (creatinine - 1)
        - 0.2199 * np.maximum(creatinine - 1.5, 0)
    )
    findings.count(
        f"rows whose donor's hypertension or diabetes is unknown, given its prevalence in {KDRI}",
        deceased & ~np.isnan(log_index) & np.isnan(hypertension + diabetes),
    )
    return pl.Series(KDRI, np.where(deceased, log_index, np.nan), nan_to_null=True).exp()
