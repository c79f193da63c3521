"""The validated scenario, and the readers of users' files."""
