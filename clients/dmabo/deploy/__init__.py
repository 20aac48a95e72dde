"""`dmabo deploy` and `dmabo certs`: a study as containers for Docker Compose or Swarm, and its TLS certificates."""
