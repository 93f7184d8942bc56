"""A bank and controls to sound."""

from player.stream import Player
from player.vehicle import Vehicle

__all__ = ["Player", "Vehicle"]
