"""HiGHS as a function target."""
