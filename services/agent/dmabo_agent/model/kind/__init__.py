"""Models that begin from what the other sites of a kind have learned."""
