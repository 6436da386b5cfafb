"""The Python client of a seqopt server."""
