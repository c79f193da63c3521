"""The run cache and the session state, in SQLite."""
