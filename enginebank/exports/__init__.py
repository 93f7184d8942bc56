"""A bank as the files that a game, a sampler or a web host takes."""
