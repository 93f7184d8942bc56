"""Film the tachometer, record the engine, and get a bank that plays it at any RPM and load.

The names in `__all__` are public, as docs/programs.md describes them. Every module below is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from enginebank.building.running import build
    from enginebank.exports.formats import export
    from enginebank.playing import open_bank, render
    from enginebank.reading import read
    from player import Player, Vehicle
    from samplebank import Bank
    from takeio import EngineBankError, Reading

__all__ = [
    "Bank",
    "EngineBankError",
    "Player",
    "Reading",
    "Vehicle",
    "build",
    "export",
    "open_bank",
    "read",
    "render",
]

# Imported on first use, so that a game that only plays a bank never loads OpenCV.
_HOMES = {
    "build": "enginebank.building.running",
    "export": "enginebank.exports.formats",
    "read": "enginebank.reading",
    "open_bank": "enginebank.playing",
    "render": "enginebank.playing",
    "Player": "player",
    "Vehicle": "player",
    "Bank": "samplebank",
    "EngineBankError": "takeio",
    "Reading": "takeio",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
