"""`compare` beside Kim and Nelson's procedure and equal allocation. See docs/benchmarks/verdicts.md."""
