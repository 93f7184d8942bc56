"""The way from the engine to the listener: measuring a cabin, and the exhaust's resonators."""
