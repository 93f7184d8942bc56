"""Cutting a take into engine cycles that all start at one crank angle, and comparing takes by them."""
