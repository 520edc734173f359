"""A cohort as every later step sees it: clean records, and how they changed while patients waited."""
