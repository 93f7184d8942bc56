"""Needle detection: measure the angle of the needle in a stabilised view, and reject outliers."""
