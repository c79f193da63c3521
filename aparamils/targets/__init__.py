"""Building a call, supervising its process tree and judging its output."""
