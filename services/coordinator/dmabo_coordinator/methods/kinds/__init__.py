"""The prior that sites of one kind learn together: its ranges, and its update from sums over the sites."""
