"""Mending a take's sound so that its time can be kept: dropouts, an indicator's ticks, and a chime's tones."""
