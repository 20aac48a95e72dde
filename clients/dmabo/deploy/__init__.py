"""`dmabo deploy`, `certs` and `revoke`: a study as containers for Docker Compose or Swarm, and its certificates."""
