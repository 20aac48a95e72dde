"""The agent of one site: its search space, models, oracle and journal, served through `Propose` and `Observe`."""
