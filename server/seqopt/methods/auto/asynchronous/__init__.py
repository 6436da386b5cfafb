"""`auto` with `asynchronous = true`, as docs/guides/timing.md describes it."""
