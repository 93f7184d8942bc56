"""Segmentation of a track: what to leave out, then groups and their load."""
