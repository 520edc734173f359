"""The `transplant-gain` command."""
