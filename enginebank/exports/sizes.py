"""A file's size, as people type it and read it. A kilobyte is 1000 bytes, and a KiB is 1024."""

import re
import unicodedata
from decimal import Decimal

from takeio.errors import EngineBankError

_SIZE = re.compile(
    r"(?P<number>[0-9.,][0-9.,_' ]{0,24}?(?:e\+?[0-9]{1,2})?) ?"
    r"(?:(?P<prefix>[kmg])(?:ilo|ega|iga)?(?P<binary>i)?)?(?P<unit>b|bytes?)?"
)
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([.,_' ])[0-9]{3}(?:\1[0-9]{3})*")
_DECIMAL = re.compile(r"(?:[0-9]+|[0-9]*[.,][0-9]+)(?:e\+?[0-9]+)?")
_LEAST_BARE_NUMBER = 10_000  # no pack is smaller, so a lower number was meant as kilobytes or megabytes


def parse_size(size: int | str) -> int:
    """Return the bytes of a size such as 1MB, 1,5 mb, 500k, 2MiB or 800,000."""
    text = " ".join(unicodedata.normalize("NFKC", str(size)[:100]).lower().split())
    found = _SIZE.fullmatch(text)
    number, power = (found["number"], "_kmg".index(found["prefix"] or "_")) if found else ("", 0)
    # Three digits after a comma or a point are thousands in 1,500 kB, but a fraction in 1,500 MB.
    if (groups := _THOUSANDS.fullmatch(number)) and (power < 2 or groups[1] not in ".,"):
        number = number.replace(groups[1], "")
    if not found or not _DECIMAL.fullmatch(number):
        raise EngineBankError(f"The budget {size!r:.60} is not a size. Give one such as 1MB or 500kB.")
    value = Decimal(number.replace(",", "."))
    if not (power or found["unit"]) and value < _LEAST_BARE_NUMBER:
        example = f"{number}{'MB' if value < 100 else 'kB'}" if value else "1MB"
        raise EngineBankError(f"The budget {text} has no unit. Give it one, as in {example}.")
    return int(value * (1024 if found["binary"] else 1000) ** power)


def describe_size(count: int) -> str:
    """Round down, so that a file within its budget never seems to pass it."""
    return f"{count // 1000} kB" if count < 1_000_000 else f"{count // 10_000 / 100:g} MB"
