"""`auto` beside its peers: `python -m benchmarks.auto --help`."""
