"""Simulated takes whose truth is known, for the tests, the benchmarks and the demo."""
