"""Order tracking: the engine's speed from its sound.

`guided_tracker` refines a reading from a needle or a log. `tacholess_tracker` needs no reading.
"""
