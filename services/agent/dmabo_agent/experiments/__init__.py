"""Running experiments, one at a time and each at most once, and reading those from before the study."""
