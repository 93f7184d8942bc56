"""Finding the tachometer: unaided, or at a user's marks."""
