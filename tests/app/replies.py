"""Compare replies whose numbers may differ in their last digits, as a batch's and a single query's do."""

import pytest


def nearly(value):
    if isinstance(value, dict):
        return {key: nearly(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(nearly, value))
    return pytest.approx(value, rel=1e-9, abs=1e-10) if isinstance(value, float) else value
