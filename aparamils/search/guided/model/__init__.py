"""The response-surface model: it learns from all runs, and proposes what to run next."""
