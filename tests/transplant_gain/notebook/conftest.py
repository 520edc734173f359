import matplotlib
import pytest
from matplotlib import pyplot

import transplant_gain as tg
from tests.training.reading.files import small_cohort

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def kidney(kidney_store):
    return tg.load(kidney_store.path)


@pytest.fixture
def patient(kidney):
    """With the typical organ."""
    example = kidney.card["example"]
    return example["patient"] | example["donor"]


@pytest.fixture(scope="session")
def awkward():
    """A model whose covariates bear the interface's names, and whose text looks like markup."""
    cohort = small_cohort(300).with_columns(
        small_cohort(300, seed=1)["age"].alias("time_unit"),
        donor=small_cohort(300, seed=2)["centre"].replace(
            {"Zürich": "<i>$\\nope$", "North; 2": "a --offers"}
        ),
    )
    return tg.fit(
        cohort.rename({"age": "patient"}),
        time_unit="days",
        horizon=500,
        indices=1,
        covariates=["patient", "donor", "time_unit"],
        covariate={"patient": {"label": "<script>$\\nope{$", "unit": "a&b"}},
    )
