"""Run requests and results, the memory cache, worker slots and the budget."""
