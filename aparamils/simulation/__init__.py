"""Tuning in virtual time: the unchanged search against a simulated target."""
