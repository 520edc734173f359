"""From a caller's raw values to checked arrays: covariates as terms, times in the model's unit."""
