"""The HTTP door: a JSON API under /v1, and pages for people."""
