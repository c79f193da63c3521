"""What the scenarios share: instance generators, solver drivers and their preparation."""
