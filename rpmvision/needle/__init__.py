"""The needle's angle in a steady view, and how far to believe it."""
