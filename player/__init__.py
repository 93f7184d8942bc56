"""Playing a bank: RPM and load in, sound out. Only `__all__` is public."""

from player.stream import Player
from player.vehicle import Vehicle

__all__ = ["Player", "Vehicle"]
