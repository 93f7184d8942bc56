"""Filters that make loudspeakers tell the truth, and measuring the responses that they are made from."""
