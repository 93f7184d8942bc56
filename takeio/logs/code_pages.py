# ruff: noqa: RUF001
"""Refuse a log whose code page was guessed wrongly, where that could hide or mistake a channel."""

import re

from takeio.errors import EngineBankError
from takeio.logs import words
from takeio.logs.rows import LogTable

_SMALL_LATIN = "a-z" + "".join(filter(str.islower, map(chr, range(0xDF, 0x180))))  # with accents too
# Signs of a wrong code page: a symbol or capital within a word, another script, or four accents in a row.
_SUSPECT = re.compile(
    rf"[A-Za-z][^\0-\x7f{_SMALL_LATIN}°’–·]+[{_SMALL_LATIN}]|[^\0-\u024f]{{2}}|[^\0-\x7f]{{4}}"
)
_KNOWN = (words.REVOLUTIONS, words.ENGINE, words.SPEED, words.PEDAL, words.PLATE, words.TIME)


def check_legible(table: LogTable) -> None:
    """Suspect names are harmless if both channels have ASCII names, or a known word proves the code page."""
    if {"rpm", "throttle"} <= {each.channel.kind for each in table.values if each.channel.name.isascii()}:
        return
    suspects = list(filter(_SUSPECT.search, table.names))
    found = (word for name in suspects for known in _KNOWN for word in known.findall(words.fold(name)))
    if suspects and all(word.isascii() for word in found):
        raise EngineBankError("the names of its channels cannot be made out.")
