"""The validated scenario, whatever it was read from."""
