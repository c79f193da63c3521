"""Python functions as targets."""
