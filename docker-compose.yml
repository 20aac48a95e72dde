# `docker compose up` runs the crackers example, with its dashboard at http://127.0.0.1:8000 (or DMABO_PORT).
# For a study of your own, `dmabo deploy STUDY` writes a file like this one. See docs/deployment.md.

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *confined
  init: true
  restart: unless-stopped
  stop_grace_period: 60s
  depends_on:
    certs: {condition: service_completed_successfully}

x-agent: &agent
  <<: *service
  build:
    context: .
    dockerfile: services/agent/Dockerfile
    args: [BASE_IMAGE]
  healthcheck:
    test: [CMD, python, -m, dmabo_agent.health, "127.0.0.1:50051", /key/bundle.pem]
    interval: 30s
    timeout: 2m
    start_period: 5m

x-coordinator-image: &coordinator-image
  context: .
  dockerfile: services/coordinator/Dockerfile
  args:
    - BASE_IMAGE
    - VOLUMES=/keys/all /keys/coordinator /keys/agent-small /keys/agent-medium /keys/agent-large

services:
  # Runs once at each `up`: makes or renews the certificates, and gives each service a volume with its own alone.
  certs:
    <<: *confined
    build: *coordinator-image
    network_mode: none
    entrypoint:
      - sh
      - -ec
      - |
        dmabo certs study.yaml --out /keys/all
        cd /keys
        for holder in coordinator agent-*; do cp "all/$$holder.pem" "$$holder/bundle.pem"; done
    volumes:
      - authority:/keys/all
      - coordinator-key:/keys/coordinator
      - small-key:/keys/agent-small
      - medium-key:/keys/agent-medium
      - large-key:/keys/agent-large

  coordinator:
    <<: *service
    build: *coordinator-image
    command: coordinator study.yaml --state /state --tls /key/bundle.pem --host 0.0.0.0 --port 8000
    environment: [DMABO_TOKEN, "DMABO_PUBLISHED_PORT=${DMABO_PORT:-8000}"]
    ports: ["127.0.0.1:${DMABO_PORT:-8000}:8000"]
    volumes: ["coordinator-state:/state", "coordinator-key:/key:ro"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8000/healthz')"]
      interval: 30s
      timeout: 2m
      start_period: 5m

  agent-small:
    <<: *agent
    command: agent compose/small.yaml --state /state --tls /key/bundle.pem --listen 0.0.0.0:50051
    volumes: ["small-state:/state", "small-key:/key:ro"]

  agent-medium:
    <<: *agent
    command: agent compose/medium.yaml --state /state --tls /key/bundle.pem --listen 0.0.0.0:50051
    volumes: ["medium-state:/state", "medium-key:/key:ro"]

  agent-large:
    <<: *agent
    command: agent compose/large.yaml --state /state --tls /key/bundle.pem --listen 0.0.0.0:50051
    volumes: ["large-state:/state", "large-key:/key:ro"]

volumes:
  authority:
  coordinator-key:
  coordinator-state:
  small-key:
  small-state:
  medium-key:
  medium-state:
  large-key:
  large-state:
