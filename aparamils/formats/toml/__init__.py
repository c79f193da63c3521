"""Scenario files in TOML."""
