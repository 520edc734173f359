"""The mean residual life that a patient gains from a transplant."""
