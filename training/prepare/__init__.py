"""From a cohort's columns to the terms of a model, with the warnings that need no fit."""
