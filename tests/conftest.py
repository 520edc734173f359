"""Fixtures that the whole suite shares."""

import gc
import os
import sys
from pathlib import Path

import pytest

# Workers, and the processes that tests start, inherit these settings.
# Every core has a worker, so more threads for linear algebra would only spin while they wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Where no bytecode may be written beside the sources, each process would compile every library again.
if sys.dont_write_bytecode:
    sys.pycache_prefix = sys.pycache_prefix or str(Path(__file__).parents[1] / ".pytest_cache" / "bytecode")
    sys.dont_write_bytecode = False
    os.environ["PYTHONPYCACHEPREFIX"] = sys.pycache_prefix
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays to the end, so the garbage collector need not keep going over it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(50_000)  # nor start anew with every 700 objects of a large reply
        gc.enable()


def pytest_collection_modifyitems(items):
    """Two workers take half of the list each, and the first to finish takes tests from the other's end.

    In this order the halves take about as long, and what changes hands is short and needs no fitted model.
    """
    last = ["estimation", "report", "reading"]
    items.sort(key=lambda item: [item.path.parent.name == name for name in reversed(last)])


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets and independent tools, which are not part of this project."""
    folder = os.environ.get("TRANSPLANT_GAIN_SHARED")
    if not folder:
        pytest.skip("TRANSPLANT_GAIN_SHARED does not name the folder of public data sets")
    if not Path(folder, "data").is_dir():
        pytest.fail(f"TRANSPLANT_GAIN_SHARED is {folder}, which has no data folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def registry_model():
    """A model of 6,000 simulated kidney candidates, in years, with one index and a horizon of 5."""
    from training.fit import fit
    from training.reading import ReadOptions, read_cohort
    from training.settings import FitSettings
    from training.simulation import simulate

    cohort = read_cohort(simulate("registry", 6000), ReadOptions(time_unit="years"))
    return fit(cohort, FitSettings(horizon=5, indices=1))


@pytest.fixture(scope="session")
def registry_store(registry_model, tmp_path_factory):
    """A Store whose one version is `registry_model`. Copy its `path` before changing it."""
    from model_store.store import Store

    store = Store(tmp_path_factory.mktemp("registry") / "models")
    store.save(registry_model)
    return store


@pytest.fixture(scope="session")
def kidney_model():
    """A model of 2,500 candidates of the simulated kidney list: `frailty` is updated; `kdri` and `dcd` are
    the donor's. It is in years, with labels, offers, one index and a horizon of 5."""
    from training.fit import fit
    from training.reading import ReadOptions, read_cohort
    from training.settings import FitSettings
    from training.simulation import LISTS

    kidney = LISTS["kidney"]
    cohort = read_cohort(kidney.sample(2500), ReadOptions(**kidney.options, covariate=kidney.declarations))
    return fit(cohort, FitSettings(horizon=5, indices=1, offers=True))


@pytest.fixture(scope="session")
def kidney_store(kidney_model, tmp_path_factory):
    """A Store whose one version is `kidney_model`. Copy its `path` before changing it."""
    from model_store.store import Store

    store = Store(tmp_path_factory.mktemp("kidney") / "models")
    store.save(kidney_model)
    return store


@pytest.fixture(scope="session")
def graft_store(tmp_path_factory):
    """A Store whose one model is like `kidney_model`, and has a calendar and failing grafts too."""
    import transplant_gain as tg
    from model_store.store import Store
    from training.simulation import list_named

    kidney, store = list_named("kidney", plain=False), Store(tmp_path_factory.mktemp("grafts") / "models")
    options = kidney.options | {"covariate": kidney.declarations, "horizon": 5, "indices": 1, "offers": True}
    with pytest.warns(UserWarning, match="left the list"):
        tg.save(tg.fit(kidney.sample(2500), **options), store.path)
    return store
