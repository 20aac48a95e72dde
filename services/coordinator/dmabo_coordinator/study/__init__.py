"""The loop that takes a study from its first round to its recommendation, and what people may ask of it meanwhile."""
