"""A bank and controls to sound. Only `__all__` is public."""

from player.stream import Player
from player.vehicle import Vehicle

__all__ = ["Player", "Vehicle"]
