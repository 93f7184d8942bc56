"""Order tracking: the engine's speed from its sound, either guided by a reading or tacholess (by ear)."""
