"""Gaussian-process models of an agent's readings.

k, n, m, f   readings, observations, points to predict at, features
x, z         features, in about the unit cube: observed (n, f) and to predict at (m, f)
r2           squared distance between two points, with each feature divided by its length scale
line         observations at the same or nearly the same point, which a model sees as one average: see `Pool`
place        a cell of a coarse grid over the inputs. A crowd of lines at an optimum is one place
"""
