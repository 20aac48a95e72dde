"""Runs the rounds of one study, keeps its record and serves it over HTTP."""
