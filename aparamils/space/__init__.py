"""Parameters, conditions, forbidden clauses, neighbours and sampling."""
