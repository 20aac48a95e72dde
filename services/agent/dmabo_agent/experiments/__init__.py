"""Runs experiments, one at a time and each at most once, and reads the history of those from before the study."""
