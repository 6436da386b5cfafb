"""The gRPC server: servicers, access, health, reflection and metrics."""
