"""The study file and the site file."""
