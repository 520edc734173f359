"""The mean residual life that a patient gains from a transplant, with confidence bands.

>>> import transplant_gain as tg
>>> model = tg.fit("cohort.csv", time_unit="years", horizon=5)
>>> model.predict(queries)
"""

from transplant_gain.shadowing import check_packages as _check_packages

_check_packages()

from model_store.errors import InputError, StoreError, TransplantGainError  # noqa: E402
from transplant_gain.api import Model, fit, load, save  # noqa: E402

__all__ = ["InputError", "Model", "StoreError", "TransplantGainError", "fit", "load", "save"]

__version__: str


def __getattr__(name: str) -> str:
    """`__version__` is looked up when it is asked for, since that takes longer than the import itself."""
    if name != "__version__":
        raise AttributeError(f"module 'transplant_gain' has no attribute '{name}'")
    from importlib.metadata import version

    return version("transplant-gain")
