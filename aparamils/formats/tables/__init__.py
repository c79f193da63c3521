"""The tables of a scenario, from TOML or from code, checked key by key."""
