"""A Functional Mock-up Unit as an oracle, simulated in a process of its own."""
