"""Export a bank as files for a game, a sampler or a web host."""
