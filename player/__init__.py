"""A bank and controls to sound."""

from player.stream import Player

__all__ = ["Player"]
