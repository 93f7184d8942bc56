"""Dial detection: find the tachometer automatically, or from the marks that a user gives."""
