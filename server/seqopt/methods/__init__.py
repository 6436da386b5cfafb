"""The optimization methods. Each is a pure generator: see `base`."""
