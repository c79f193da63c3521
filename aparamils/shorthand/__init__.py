"""The short call, `tune(function, space, ...)`: domains, keywords, and the scenario that they make."""
