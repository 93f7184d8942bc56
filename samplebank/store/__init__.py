"""Storing a bank as one SQLite file, which docs/bank-format.md describes."""
