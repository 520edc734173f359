"""Judge a model on patients that it was not fitted to."""
