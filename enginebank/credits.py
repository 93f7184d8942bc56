"""Validate a bank's name, author and licence, and make them safe for text files and file names."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass, replace

from samplebank.bank import Bank
from takeio.errors import EngineBankError

_MAX_TEXT_CHARS = 200  # enough for a licence and its address, yet still one line
_MAX_SLUG_CHARS = 40  # keeps an export's nested paths well within the 260 characters that Windows allows
_RESERVED_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # no file on Windows may have these names


@dataclass(frozen=True)
class Credits:
    """A field that is None leaves the bank's value unchanged."""

    name: str | None = None
    author: str | None = None
    licence: str | None = None


def one_line(text: str) -> str:
    """Shorten text, and replace line breaks, control characters and a file name's surrogates by spaces."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+", " ", text[:_MAX_TEXT_CHARS]).strip()


def validate_credits(name: str | None, author: str | None, licence: str | None) -> Credits:
    for what, text in (("name", name), ("author", author), ("licence", licence)):
        if text and len(text) > _MAX_TEXT_CHARS:
            raise EngineBankError(f"The {what} has {len(text)} characters. Give {_MAX_TEXT_CHARS} at most.")
    credits = Credits(*(text and one_line(text) for text in (name, author, licence)))
    if credits.name == "":
        raise EngineBankError("The name is empty. Give the bank a name.")
    return credits


def credits_of(bank: Bank) -> Credits:
    return Credits(bank.name, bank.author, bank.licence)


def apply_credits(bank: Bank, credits: Credits) -> Bank:
    return replace(bank, **{field: text for field, text in vars(credits).items() if text is not None})


def credit_lines(bank: Bank) -> list[str]:
    given = {"Name": bank.name, "Author": bank.author, "Licence": bank.licence}
    return [f"{label}: {one_line(text) or 'not stated'}" for label, text in given.items()]


def slugify(name: str) -> str:
    """Reduce a name to a-z, 0-9 and underscores, which are safe in any system, game or spreadsheet."""
    letters = unicodedata.normalize("NFKD", one_line(name)).casefold()
    unaccented = "".join(each for each in letters if not unicodedata.combining(each))
    words = "_".join(re.findall(r"[^\W_]+", unaccented))
    if not (words.isascii() and 0 < len(words) <= _MAX_SLUG_CHARS):  # a hash keeps shortened names distinct
        suffix = f"_{hashlib.sha256(letters.encode()).hexdigest()[:6]}"
        kept = "_".join(re.findall(r"[a-z0-9]+", words))[: _MAX_SLUG_CHARS - len(suffix)].strip("_")
        return (kept or "engine") + suffix
    return f"{words}_engine" if _RESERVED_NAMES.fullmatch(words) else words
