"""Audacity's label track: writing what was found in a take, and reading the labels that a person gave it.

Each line has a start, an end and a text, parted by tabs. What the build found is written with a note in
brackets. Such a line counts as the user's own only once it has been changed.
"""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

from samplebank.bank import FASTEST_RPM, SLOWEST_RPM, Bank, Proposal, check_take_number
from samplebank.labels import FACTORS, MAX_LABELS, Label, LabelKind, add_label
from samplebank.relabelling import proposal_of
from samplebank.take_editing import relabel_take
from samplebank.track_correction import find_bar
from takeio.atomic_write import replace_atomically
from takeio.errors import FileError
from takeio.sound import Sound
from takeio.text import read_lines, read_text

_LIMIT_MB = 2
_MAX_WARNINGS = 10  # a file of other labels would give one for each line
_SAME_TIME_S = 0.005  # a spreadsheet may round the times to hundredths
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_LINE = re.compile(rf'[\s"]*({_NUMBER})"?[\s;]+"?({_NUMBER})"?(?:[\s;](.*))?', re.IGNORECASE)
_NOTE = re.compile(r"\s*\(.*\)$")
_WORDS: dict[str, LabelKind] = {
    **{word: word for word in ("keep", "drop", "idle", "x2", "/2")},
    **dict.fromkeys(("\u00d72", "*2", "2x"), "x2"),
    "\u00f72": "/2",
}
_LOAD = re.compile(rf"load[:=]?({_NUMBER})(%?)")
_RPM = re.compile(rf"rpm[:=]?({_NUMBER})|({_NUMBER})rpm")
_THOUSANDS = re.compile(r"\d{1,2}[.,]\d{3}")  # as a decimal, it would be slower than any engine
_KNOWN = "keep, drop, idle, load 0.3, x2, /2 and rpm 3200"
_IGNORED = "of the labels was ignored"
_NO_LABELS = (
    "it holds no labels. Each line needs a start, an end and a text, parted by tabs. In Audacity, export the "
    "labels as a text file."
)


@dataclass(frozen=True)
class _Line:
    number: int
    label: Label
    has_note: bool


@dataclass(frozen=True)
class LabelFile:
    lines: tuple[_Line, ...]
    ignored: tuple[tuple[int, str], ...]  # the numbers of lines, and why


def _found_labels(proposal: Proposal) -> Iterator[tuple[Label, str]]:
    for each in proposal.left_out:
        yield Label(each.start_s, each.end_s, "drop"), each.reason
    for group in (each for each in proposal.groups if each.end_s > each.start_s):
        note = f"{group.kind}, {group.start_rpm:.0f} to {group.end_rpm:.0f} rpm"
        yield Label(group.start_s, group.end_s, "load", round(group.load, 2)), note


def _proposal(bank: Bank, number: int) -> Proposal:
    return proposal_of(bank.takes[number], [group for group in bank.groups if group.take == number])


def _format_line(label: Label, note: str) -> str:
    return f"{label.start_s:.6f}\t{label.end_s:.6f}\t{label.text}{note and f' ({note})'}"


def format_labels(bank: Bank, number: int) -> str:
    """Return a take's labels, and what the build found wherever they say nothing."""
    labels = bank.takes[number].labels
    rows = [(label, "") for label in labels]
    for found, note in _found_labels(_proposal(bank, number)):
        if not any(each.start_s < found.end_s and found.start_s < each.end_s for each in labels):
            rows.append((found, note))
    return "".join(f"{_format_line(*row)}\n" for row in sorted(rows, key=lambda row: row[0].start_s))


def write_labels(bank: Bank, number: int, path: Path) -> None:
    with replace_atomically(path) as draft:
        draft.write_bytes(format_labels(bank, number).encode())


def holds_nothing_new(bank: Bank, number: int, path: Path) -> bool:
    """Return whether a file may be replaced, because the bank has every line of it."""
    found = _found_labels(_proposal(bank, number))
    known = {*format_labels(bank, number).split("\n"), *(_format_line(*each) for each in found)}
    return {*read_text(path, limit_mb=_LIMIT_MB).split("\n")} <= known


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _parse_label(start_s: float, end_s: float, text: str) -> Label | str:
    """Return the label, or why the text is none."""
    word = "".join(text.casefold().split())
    if found := _RPM.fullmatch(word):
        digits = found[1] or found[2]
        rpm = float(re.sub("[.,]", "", digits)) if _THOUSANDS.fullmatch(digits) else _decimal(digits)
        if not SLOWEST_RPM < rpm < FASTEST_RPM:
            return f"its speed must be between {SLOWEST_RPM} and {FASTEST_RPM} rpm"
        return Label((start_s + end_s) / 2, (start_s + end_s) / 2, "rpm", rpm)
    if found := _LOAD.fullmatch(word):
        label = Label(start_s, end_s, "load", load := _decimal(found[1]) / (100 if found[2] else 1))
        if not 0 <= load <= 1:
            return "its load must be from 0 to 1"
    elif word in _WORDS:
        label = Label(start_s, end_s, _WORDS[word])
    else:
        return f"its text is not a label that enginebank knows. Those are {_KNOWN}"
    return label if end_s > start_s else f"{label.kind} needs a stretch, and this is a point"


def read_label_file(path: Path) -> LabelFile:
    lines, ignored, is_track = [], [], False
    is_empty = os.path.isfile(path) and not path.stat().st_size  # noqa: PTH113  it never raises
    for number, line in enumerate([] if is_empty else read_text(path, limit_mb=_LIMIT_MB).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("\\"):  # the second is a label's frequency range
            continue
        if not (parts := _LINE.fullmatch(unicodedata.normalize("NFKC", line).rstrip())):
            ignored.append((number, "it does not begin with a start and an end in seconds"))
            continue
        is_track, (start_s, end_s) = True, sorted(max(_decimal(each), 0) for each in parts.group(1, 2))
        text, notes = _NOTE.subn("", (parts[3] or "").strip(' \t"'))
        if isinstance(label := _parse_label(start_s, end_s, text), str):
            ignored.append((number, label))
        else:
            lines.append(_Line(number, label, bool(notes)))
    if ignored and not is_track:
        raise FileError(path, _NO_LABELS)
    if len(lines) > MAX_LABELS:
        raise FileError(path, f"it has more than {MAX_LABELS} labels, which is the limit. Remove some.")
    return LabelFile(tuple(lines), tuple(ignored))


def is_label_track(path: Path) -> bool:
    """Whether a text file begins with two times and a label, as no log does."""
    parts = _LINE.fullmatch(next(read_lines(path)).rstrip())
    return bool(parts) and isinstance(_parse_label(0, 1, _NOTE.sub("", (parts and parts[3]) or "")), Label)


def is_label_warning(text: str) -> bool:
    return _IGNORED in text


def _repeats(label: Label, found: Sequence[Label]) -> bool:
    return any(
        max(abs(label.start_s - each.start_s), abs(label.end_s - each.end_s)) <= _SAME_TIME_S
        for each in found
        if each.text == label.text
    )


def _precedence(label: Label) -> tuple[bool, float]:
    """Of two labels that contradict each other, the shorter wins. A pin states the speed after any factor."""
    return label.kind not in FACTORS, label.start_s - label.end_s


def resolve_labels(file: LabelFile, proposal: Proposal) -> tuple[tuple[Label, ...], list[str]]:
    """Return the user's labels for a take, and a warning for each line that is ignored."""
    found, ignored, labels = [label for label, _ in _found_labels(proposal)], list(file.ignored), []
    end_s = len(proposal.track.rpm) * proposal.track.step_s
    for line in file.lines:
        if line.has_note and _repeats(line.label, found):
            continue
        if line.label.start_s >= end_s:
            ignored.append((line.number, f"it lies after the take's end at {end_s:.1f} s"))
        else:
            labels.append((line.number, replace(line.label, end_s=min(line.label.end_s, end_s))))
    nothing: tuple[Label, ...] = ()
    for number, label in [each for each in labels if each[1].kind == "rpm"]:
        if reason := find_bar(proposal, [other for _, other in labels], label.start_s):
            ignored.append((number, f"that moment is left out for: {reason}. Label it with keep too"))
            labels.remove((number, label))
    warnings = [f"line {number} {_IGNORED}: {why}." for number, why in sorted(ignored)]
    if len(warnings) > _MAX_WARNINGS:
        numbers = ", ".join(str(number) for number, _ in sorted(ignored)[_MAX_WARNINGS : 10 * _MAX_WARNINGS])
        more = " and more" * (len(ignored) > 10 * _MAX_WARNINGS)
        warnings[_MAX_WARNINGS:] = [f"each of these lines {_IGNORED} too: {numbers}{more}."]
    return reduce(add_label, sorted((label for _, label in labels), key=_precedence), nothing), warnings


def relabel_from_file(
    bank: Bank, number: int, file: LabelFile, sounds: Sequence[Sound] | None = None
) -> Bank:
    """Give a take the file's labels in place of its own, and the warnings about this file."""
    check_take_number(bank, number)
    labels, warnings = resolve_labels(file, _proposal(bank, number))
    takes = list((bank := relabel_take(bank, number, labels, sounds)).takes)
    others = (text for text in takes[number].warnings if not is_label_warning(text))
    takes[number] = replace(takes[number], warnings=(*others, *warnings))
    return replace(bank, takes=tuple(takes))
