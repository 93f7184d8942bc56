"""The proof: a video that overlays the reading on the take, so that a user can check it."""
