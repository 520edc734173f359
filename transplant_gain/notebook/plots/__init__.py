"""Plots, drawn with matplotlib. Nothing else needs it, so it comes as an extra."""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ModuleNotFoundError(
        'Plots need matplotlib. Install it with: pip install "transplant-gain[plot]"', name="matplotlib"
    )
