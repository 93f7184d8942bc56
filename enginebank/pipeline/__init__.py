"""From a take's files to a bank: sorting them, following the engine, measuring the cabin, and saving."""
