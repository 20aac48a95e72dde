"""The two ways to set prices and choose one offer per agent. Maths only: no gRPC, SQL or clock."""
