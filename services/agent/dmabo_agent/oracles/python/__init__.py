"""A Python function as an oracle, called in this process or in a pool of worker processes."""
