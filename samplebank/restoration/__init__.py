"""Audio restoration: removing dropouts, an indicator's ticks and a chime's tones without losing any time."""
