"""Gaussian-process models of an agent's readings.

k, n, m, f   readings, observations, points to predict at, features
x, z         features, in about the unit cube: observed (n, f) and to predict at (m, f)
r2           squared distance between two points, with each feature divided by its length scale
"""
