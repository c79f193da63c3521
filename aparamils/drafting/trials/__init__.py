"""Runs the user's call on copies of their files, and records all that it did."""
