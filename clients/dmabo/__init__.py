"""Tune several sites together under shared budgets."""
