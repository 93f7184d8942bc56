"""Segmentation of a take: what to leave out of its track, then its groups and their load."""
