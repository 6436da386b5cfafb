"""Where the HTTP server finds its runs: in its own process, in a database, or at another server."""
