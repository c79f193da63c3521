"""Seeded instance generators. Each takes a `random.Random` and the settings of one size."""
