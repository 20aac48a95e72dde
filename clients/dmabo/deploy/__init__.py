"""`dmabo deploy`: a study as containers, for Docker Compose and Docker Swarm alike."""
