"""What runs in the process of a Python function, so that it behaves there as it does in its script."""
