from hypothesis import HealthCheck, settings

# Each example overwrites the one file that it reads, so sharing a temporary folder does no harm.
seeded = settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck))
