"""The server: what all its doors share, and the gRPC door with access, health, reflection and metrics."""
