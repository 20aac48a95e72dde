"""The coordinator's SQLite state. `records` reads it, and `store` is its only writer."""
