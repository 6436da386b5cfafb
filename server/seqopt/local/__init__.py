"""Running without a separate server: `optimize`, the server and workers of `seqopt run`, and reading a database."""
