"""Which of the changed parameters matter."""
