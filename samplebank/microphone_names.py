"""Telling from their names which microphones were at the exhaust."""

import re
import unicodedata
from collections.abc import Sequence

from samplebank.microphones import Microphone

# People name a microphone by what it hears, in their own language, or else by where it was.
_EXHAUST = re.compile(
    r"exhaust|exaust|tail ?pipe|muffler|silencer|back ?box|\bexh\b|auspuff|endrohr|echappement|\bescap[ea]"
    r"|scarico|marmitta|uitlaat|avgas|wydech|vyfuk|pakoputk|egzoz|выхлоп|排気|排气|マフラー"
)
_REAR = re.compile(r"\b(rear|back|tail|\w*pipes?|tips?|boot|trunk)\b")
_ELSEWHERE = re.compile(
    r"\b(engine|motor|intake|inlet|air|turbo|bay|manifold|wheels?|t[iy]res?|gearbox|diff)\b"
)


def _words(name: str) -> str:
    """Return a name in lower case with no accents, and with spaces as in "Exhaust L 2" for ExhaustL_2."""
    letters = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", letters).casefold()


def exhaust_microphones(microphones: Sequence[Microphone]) -> list[bool]:
    """Return which microphones were at the exhaust. "rear" counts only if none is named for the exhaust."""
    names = ["" if each.inside else _words(each.name) for each in microphones]
    named = [bool(_EXHAUST.search(name)) and "manifold" not in name for name in names]
    return named if any(named) else [bool(_REAR.search(x)) and not _ELSEWHERE.search(x) for x in names]
