"""Losses, fitting, the posterior and state estimation."""
