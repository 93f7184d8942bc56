"""Time alignment: the delay and the clock drift between a recorder and a video or a log.

`cross_correlation` aligns two sounds. `order_matching` aligns a sound with a reading.
"""
