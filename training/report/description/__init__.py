"""Describe what the stored model says about a cohort."""
