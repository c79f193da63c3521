"""Checks and measurements of the shipped profiles, for scripts/profiles."""
