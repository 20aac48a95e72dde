"""One site: its search space, models, oracle and journal, behind `Propose` and `Observe`."""
