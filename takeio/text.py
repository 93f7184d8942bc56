"""Text files in whatever encoding an editor or a spreadsheet chose."""

import codecs
from pathlib import Path

from takeio.errors import FileError
from takeio.files import first_bytes

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE = "\x1a"  # old Windows programs add it


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    for zeros, encoding in ((content[1:400:2], "utf-16-le"), (content[0:400:2], "utf-16-be")):
        if zeros and zeros.count(0) > 0.9 * len(zeros):
            return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Only digits and ASCII names are read, and the legacy code pages agree on those.
        return content.decode("cp1252", "replace")


def is_text(head: bytes) -> bool:
    """Whether the first bytes of a file look like text."""
    return all(character >= " " or character in f"\t\r\n{_END_OF_FILE}" for character in _decode(head))


def read_text(path: Path, *, limit_mb: int) -> str:
    """The text of a file, with plain line ends and no byte-order mark."""
    if not is_text(first_bytes(path, 512)):
        raise FileError(path, "this is not a text file. Save it as plain text or CSV.")
    if path.stat().st_size > limit_mb * 1_000_000:
        raise FileError(path, f"it is over the limit of {limit_mb} MB. Check that it is the right file.")
    text = _decode(path.read_bytes()).replace("\ufeff", "").rstrip(_END_OF_FILE + "\0")
    return text.replace("\r\n", "\n").replace("\r", "\n")
