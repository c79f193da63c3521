"""Known programs as data, and the search for them on this machine."""
