"""One sitting: set-up, resuming, recording and the result."""
