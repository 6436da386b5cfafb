"""Where the door finds its runs: at the desk of its own server, in a database, or at another server."""
