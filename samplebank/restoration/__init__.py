"""Mending a take's sound to keep its time: dropouts, an indicator's ticks, and a chime's tones."""
