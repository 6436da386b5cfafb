"""`auto` with `asynchronous = true`, as docs/methods/auto.md describes it."""
