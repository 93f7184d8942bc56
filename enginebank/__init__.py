"""Film the tachometer, record the engine, and get a bank that plays it at any RPM and load.

The names in `__all__` are public, as docs/programs.md describes them. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from enginebank.exports.formats import export
    from enginebank.pipeline.build import build
    from enginebank.playback import open_bank, render
    from enginebank.reader import read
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
_MODULE_OF = {
    "build": "enginebank.pipeline.build",
    "export": "enginebank.exports.formats",
    "read": "enginebank.reader",
    "open_bank": "enginebank.playback",
    "render": "enginebank.playback",
    "Player": "player",
    "Vehicle": "player",
    "Bank": "samplebank",
    "EngineBankError": "takeio",
    "Reading": "takeio",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
