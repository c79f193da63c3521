"""The guided strategy: iterated local search that a response-surface model steers."""
