"""The acoustic path from the engine to the listener: the exhaust's resonators and the cabin."""
