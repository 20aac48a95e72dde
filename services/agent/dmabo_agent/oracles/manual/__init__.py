"""People as oracles: what they are asked, and the way by which their answers reach the agent."""
