"""The worker kit: turns a model into a worker."""
