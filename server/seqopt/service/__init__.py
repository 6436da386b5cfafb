"""The server: the service layer that both APIs share, and the gRPC API with access, health, reflection and metrics."""
