"""The files and settings of a driving simulator's sound. `player.scene` renders it."""
