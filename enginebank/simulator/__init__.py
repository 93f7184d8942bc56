"""A driving simulator's sound: the files and commands that go with `player.scene`."""
