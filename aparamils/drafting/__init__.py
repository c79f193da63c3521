"""Drafts a scenario by reading and probing a program."""
