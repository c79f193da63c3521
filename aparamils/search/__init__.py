"""Iterated local search, its comparisons, capping and the incumbent."""
