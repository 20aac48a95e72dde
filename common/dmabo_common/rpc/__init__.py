"""The protocol and its transport: generated stubs, gRPC channels, certificates and TLS."""
