"""`auto` with `asynchronous = true`, as docs/timing.md describes it."""
