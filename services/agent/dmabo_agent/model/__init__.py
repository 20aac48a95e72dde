"""Gaussian-process models of an agent's readings.

n, m, f   observations, points to predict at, features
x, y      features in about the unit cube (n, f); one reading (n,)
r         distance between two points, with each feature divided by its length scale
"""
