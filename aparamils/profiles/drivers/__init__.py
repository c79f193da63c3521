"""Scripts that stand in for a command line, where a program comes as a Python package."""
