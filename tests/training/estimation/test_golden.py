"""Golden fits: any change to what is estimated shows here.

Rewrite them only on purpose, after the benchmarks: TRANSPLANT_GAIN_REWRITE_GOLDEN=1 make test.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from model_store.queries.query import Queries

GOLDEN = Path(__file__).with_name("golden")


def figures(model):
    """For the typical patient and two unusual ones, within the horizon and for life."""
    card, patients = model.card, [model.card.example.patient]
    for share in (0.15, 0.85):
        numbers = (c for c in card.covariates if c.type == "numeric" and not c.two_valued)
        patients.append(patients[0] | {c.name: c.minimum + share * (c.maximum - c.minimum) for c in numbers})
    found = {"coefficients": [[c.estimate, c.standard_error] for c in card.coefficients]}
    for horizon in (5, "lifetime"):
        asked = [model.parse(patient, 0.5 + k, horizon=horizon) for k, patient in enumerate(patients)]
        for name, band in model.answer(Queries.stack(asked), card.offers).bands.items():
            found[f"{name}, {horizon}"] = np.transpose(band).tolist()
    return found


@pytest.mark.parametrize("name", ["registry", "kidney"])
def test_a_fit_gives_the_recorded_estimates_and_errors(name, request):
    found, path = figures(request.getfixturevalue(f"{name}_model")), GOLDEN / f"{name}.json"
    if os.environ.get("TRANSPLANT_GAIN_REWRITE_GOLDEN"):
        lines = (f'"{key}": {np.round(values, 6).tolist()}' for key, values in found.items())
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        pytest.skip("the golden fit was rewritten")
    recorded = json.loads(path.read_text())
    assert found.keys() == recorded.keys()
    for key, values in recorded.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-4, atol=1e-5, err_msg=key)
