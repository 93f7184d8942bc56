"""Read text files line by line, in the encoding that charset-normalizer detects."""

import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import charset_normalizer

from takeio.errors import FileError
from takeio.files import first_bytes

# Unicode and the code pages of Windows. A header has too few letters to tell a hundred encodings apart.
_ENCODINGS = [
    *("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950"),
]
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f]")
_PADDING = "\ufeff\0\x1a"  # byte-order marks, a logger's unused space, and the end-of-file sign of DOS
_RARE_LINE_END = re.compile("[\x0b\x0c\x85\u2028\u2029]")  # written by word processors and note apps
_START_BYTES = 512  # the headers of video and sound have control characters within this
_SNIFF_BYTES = 4096  # compressed data does not stay valid UTF-16 for this long
_BLOCK_SIZE = 2**20  # bytes that decide the encoding, and characters that are read at a time
_UNDECODABLE = "its text is damaged, or in a mixed or unknown encoding. Save it as UTF-8."


def _is_text(start: str) -> bool:
    """Text has ASCII digits or spaces in it, and at most a few stray control characters."""
    controls = len(_CONTROL.findall(start))
    return controls <= 4 and 25 * controls < sum(map(str.isascii, start))


def _detect_encoding(head: bytes) -> str | None:
    """Return the likeliest encoding in which `head` is text, or None if it is binary."""
    # The sample begins just before the first byte that is not ASCII, and ends after one that is. Both ends
    # are multiples of four bytes, so no character is cut in two.
    start = max(found.start() // 4 * 4 - 32, 0) if (found := re.search(rb"[\x80-\xff]", head)) else 0
    end = next((end for end in range(len(head) // 4 * 4, 0, -4) if head[end - 1] < 128), 0)
    # One step judges only the sample's start. The usual threshold would reject a table for its punctuation.
    matches = charset_normalizer.from_bytes(head[start:end], steps=1, threshold=10, cp_isolation=_ENCODINGS)
    ranked = sorted((match.encoding for match in matches), key=lambda name: name != "utf_8")
    return next((name for name in ranked if _is_text(head[:_START_BYTES].decode(name, "replace"))), None)


def holds_text(path: Path) -> bool:
    return _detect_encoding(first_bytes(path, _SNIFF_BYTES)) is not None


def check_text(path: Path, *, limit_mb: int, advice: str = "Check that it is the right file.") -> str:
    """Refuse a file that is too large or is not text. Return its encoding."""
    is_text = holds_text(path)
    if path.stat().st_size > limit_mb * 1_000_000:
        limit = f"{limit_mb / 1000:g} GB" if limit_mb >= 1000 else f"{limit_mb} MB"
        raise FileError(path, f"it is over the limit of {limit}. {advice}")
    if not is_text:
        raise FileError(path, "this is not a text file. Save it as plain text or CSV.")
    if not (encoding := _detect_encoding(first_bytes(path, _BLOCK_SIZE))):
        raise FileError(path, _UNDECODABLE)
    return encoding


def read_lines(path: Path, encoding: str, report: Callable[[float], None] = lambda _: None) -> Iterator[str]:
    """Yield each line without its line end, in bounded memory: a line of over a block is cut short.

    The last item is what follows the last line end, so it is empty unless the file stops within a line.
    """
    rest, has_usual_ends = "", False
    try:
        with path.open("rb") as content, io.TextIOWrapper(content, encoding) as file:
            size = path.stat().st_size
            while block := file.read(_BLOCK_SIZE):
                for padding in _PADDING:
                    block = block.replace(padding, "")
                # In a file with the usual line ends, a rare one is a line break within a cell.
                has_usual_ends = has_usual_ends or "\n" in block.rstrip()
                if not has_usual_ends:
                    block = _RARE_LINE_END.sub("\n", block)
                *lines, rest = (rest[:_BLOCK_SIZE] + block).split("\n")
                yield from lines
                report(min(1.0, content.tell() / size))
    except UnicodeError as error:
        raise FileError(path, _UNDECODABLE) from error
    except OSError as error:
        raise FileError(path, f"it cannot be read ({error.strerror}). Copy it to this disk.") from error
    yield rest


def read_text(path: Path, *, limit_mb: int) -> str:
    """Read a small file whole, with plain line ends and no byte-order mark."""
    return "\n".join(read_lines(path, check_text(path, limit_mb=limit_mb)))
