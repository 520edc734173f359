"""What a model's card says of its cohort and of its fit."""
