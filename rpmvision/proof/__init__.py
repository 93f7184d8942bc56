"""A video that lets a user see whether to trust a reading."""
