"""The mean residual life that a patient gains from a transplant, with confidence bands.

>>> import transplant_gain as tg
>>> model = tg.fit("cohort.csv", time_unit="years", horizon=5)
>>> model.predict(queries)
"""

from model_store.errors import InputError, StoreError, TransplantGainError
from transplant_gain.api import Model, fit, load, save

__all__ = ["InputError", "Model", "StoreError", "TransplantGainError", "fit", "load", "save"]
