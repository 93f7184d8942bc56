"""Numerical methods that several stages share. They know nothing of engines or files."""
