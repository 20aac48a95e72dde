"""The HTTP API, the dashboard and its one-file report, and the Prometheus metrics."""
