"""The HTTP server: a JSON API under /v1, and pages for people."""
