"""The agents as the coordinator sees them: who they are, the links to them, and checks on all that they send."""
