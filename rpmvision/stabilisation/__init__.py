"""Holding a view still while the camera moves."""
