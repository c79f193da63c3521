"""The paired test of two configurations: its runs, statistics and verdict."""
