"""A bank as one SQLite file. docs/bank-format.md describes it."""
