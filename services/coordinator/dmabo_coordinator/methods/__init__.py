"""Ways to coordinate a round, and to recommend settings."""
