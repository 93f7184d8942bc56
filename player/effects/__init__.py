"""The effects that follow a voice: the exhaust, the cabin and the limiter."""
