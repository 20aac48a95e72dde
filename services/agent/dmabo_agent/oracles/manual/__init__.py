"""Manual entry, where the oracle is a person: what they are asked for, and how their answers reach the agent."""
