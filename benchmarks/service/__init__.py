"""Benchmarks of the server: throughput, use of slots, memory and kills."""
