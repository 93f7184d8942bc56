"""A bank's name, author and licence: as people give them, and as files may carry them."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass, replace

from samplebank.bank import Bank
from takeio.errors import EngineBankError

_LONGEST_TEXT = 200
_LONGEST_SLUG = 40
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # no file on Windows may have these names


@dataclass(frozen=True)
class Credits:
    """None leaves one as it is."""

    name: str | None = None
    author: str | None = None
    licence: str | None = None


def one_line(text: str) -> str:
    """Without line breaks, control characters, or the halves of characters that a file's name may hold."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+", " ", text[:_LONGEST_TEXT]).strip()


def checked_credits(name: str | None, author: str | None, licence: str | None) -> Credits:
    for what, text in (("name", name), ("author", author), ("licence", licence)):
        if text and len(text) > _LONGEST_TEXT:
            raise EngineBankError(f"The {what} has {len(text)} characters. Give {_LONGEST_TEXT} at most.")
    credits = Credits(*(text and one_line(text) for text in (name, author, licence)))
    if credits.name == "":
        raise EngineBankError("The name is empty. Give the bank a name.")
    return credits


def credits_of(bank: Bank) -> Credits:
    return Credits(bank.name, bank.author, bank.licence)


def credited(bank: Bank, credits: Credits) -> Bank:
    return replace(bank, **{field: text for field, text in vars(credits).items() if text is not None})


def credit_lines(bank: Bank) -> list[str]:
    given = {"Name": bank.name, "Author": bank.author, "Licence": bank.licence}
    return [f"{label}: {one_line(text) or 'not stated'}" for label, text in given.items()]


def slug(name: str) -> str:
    """Small letters, digits and underscores, which any system, game and spreadsheet takes as they are."""
    letters = unicodedata.normalize("NFKD", one_line(name)).casefold()
    bare = "".join(each for each in letters if not unicodedata.combining(each))
    words = "_".join(re.findall(r"[^\W_]+", bare))
    if not (words.isascii() and 0 < len(words) <= _LONGEST_SLUG):  # names must differ in what is lost, too
        kept = "_".join(re.findall(r"[a-z0-9]+", words))[: _LONGEST_SLUG - 7].strip("_")
        return f"{kept or 'engine'}_{hashlib.sha256(letters.encode()).hexdigest()[:6]}"
    return f"{words}_engine" if _DEVICE.fullmatch(words) else words
