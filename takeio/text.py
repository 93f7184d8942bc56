"""Text files in whatever encoding an editor or a spreadsheet chose."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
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
_UNMARKED_UTF_32 = (
    ("utf-32-le", re.compile(rb"(?s)(?:(?!\0\0)..[\0\1]\0)+")),
    ("utf-32-be", re.compile(rb"(?s)(?:\0[\0\1](?!\0\0)..)+")),
)
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950"),
    *("cp850", "cp852", "cp866", "koi8-u", "euc-jp", "iso8859-2", "mac-roman"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f]")
_PADDING = "\ufeff\0\x1a"  # marks of joined files, a logger's unused space, an old end-of-file sign
_RARE_LINE_END = re.compile("[\x0b\x0c\x85\u2028\u2029]")  # as word processors and note apps write
_HEAD_BYTES = 512
_LONGEST_LINE = 2**20  # characters


def _encoding(head: bytes) -> tuple[str, str]:
    """The codec and its error handler. Bytes that are not UTF-8 are kept for `spellings`."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, "replace"
    for encoding, wide in _UNMARKED_UTF_32:
        if wide.fullmatch(head[: len(head) // 4 * 4]):
            return encoding, "replace"
    even, odd = head[0:400:2], head[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        # The high byte is 0 in ASCII, and up to 4 in the other alphabets of Europe.
        if sum(byte <= 4 for byte in high) > 0.3 * len(high) and low.count(0) <= 0.02 * len(low):
            return encoding, "replace"
    return "utf-8", "surrogateescape"


def is_text(head: bytes) -> bool:
    """Whether the first bytes of a file look like text. A stray control character or two may be in it."""
    text = head.decode(*_encoding(head))
    return len(_CONTROL.findall(text)) <= min(4, len(text) // 25)


def holds_text(path: Path) -> bool:
    return is_text(first_bytes(path, 512))


def western(text: str) -> str:
    """With bytes that were not UTF-8 read one by one as Western text. That will do for digits and ASCII."""
    return text if text.isascii() else text.translate(_WESTERN)


def spellings(text: str) -> list[str]:
    """What a piece of a line may say: itself if it was Unicode, else its reading in each code page."""
    if not _UNDECODED.search(text):
        return [text]
    content, found = text.encode("utf-8", "surrogateescape"), [western(text)]
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            found.append(content.decode(code_page))
    return found


def check_text(path: Path, *, limit_mb: int, advice: str = "Check that it is the right file.") -> None:
    head = first_bytes(path, _HEAD_BYTES)
    if path.stat().st_size > limit_mb * 1_000_000:
        limit = f"{limit_mb / 1000:g} GB" if limit_mb >= 1000 else f"{limit_mb} MB"
        raise FileError(path, f"it is over the limit of {limit}. {advice}")
    if not is_text(head):
        raise FileError(path, "this is not a text file. Save it as plain text or CSV.")


def read_lines(path: Path, report: Callable[[float], None] = lambda share: None) -> Iterator[str]:
    """Each line without its end, a piece of the file at a time. An endless line is cut.

    The last is what follows the last line end, so it is empty unless the file stops within a line.
    """
    encoding, errors = _encoding(first_bytes(path, _HEAD_BYTES))
    rest, has_usual_ends = "", False
    try:
        with path.open("rb") as content, io.TextIOWrapper(content, encoding, errors) as file:
            size = path.stat().st_size
            while piece := file.read(_LONGEST_LINE):
                for padding in _PADDING:
                    piece = piece.replace(padding, "")
                # Among usual line ends, a rare one is a break within a cell.
                has_usual_ends = has_usual_ends or "\n" in piece.rstrip()
                if not has_usual_ends:
                    piece = _RARE_LINE_END.sub("\n", piece)
                *lines, rest = (rest[:_LONGEST_LINE] + piece).split("\n")
                yield from lines
                report(min(1.0, content.tell() / size))
    except OSError as error:
        raise FileError(path, f"it cannot be read ({error.strerror}). Copy it to this disk.") from error
    yield rest


def read_text(path: Path, *, limit_mb: int) -> str:
    """The text of a small file, with plain line ends and no byte-order mark."""
    check_text(path, limit_mb=limit_mb)
    return "\n".join(map(western, read_lines(path)))
