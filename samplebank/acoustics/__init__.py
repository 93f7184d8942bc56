"""The way from the engine to the listener: cabins, the exhaust's resonators, and loudspeakers."""
