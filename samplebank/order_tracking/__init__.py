"""The engine's speed from its sound: near a reading, or by ear."""
