"""Puts coordinators and agents together, and runs them: in this process, in workers, or as services."""
