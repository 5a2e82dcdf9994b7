"""Formulas and flows to one CasADi graph; integrators; the reproduction number."""
