"""From hazards to what a user is told: residual lives, bands, warnings and survival curves."""
