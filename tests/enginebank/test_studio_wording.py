"""The studio's messages, and the names that it gives to banks and to uploaded files."""

import ast
import re
from datetime import datetime
from pathlib import Path

import pytest

import enginebank
from enginebank.studio.bank_names import distinct_name, suggest_name
from enginebank.studio.uploads import _stored_name
from enginebank.studio.wording import blame_marks, for_studio

ROOT = Path(enginebank.__file__).parent.parent
# All that a build, an export or a bank's description can say.
SOURCES = (
    "takeio",
    "rpmvision",
    "samplebank",
    "player",
    "enginebank/pipeline",
    "enginebank/info",
    "enginebank/exports",
)
COMMAND_LINE = re.compile(
    r"(?<![\w-])(--[a-z]|-o )|`\w|enginebank (build|read|cabin|fit|edit|info|play|studio)\b"
)


def texts(node):
    """Yield the strings in some code, but for its docstrings. A formatted value becomes a 7."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(each.value if isinstance(each, ast.Constant) else "7" for each in node.values)
    elif isinstance(node, ast.Constant):
        yield str(node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


@pytest.mark.slow
def test_no_message_in_the_code_reaches_the_studio_with_a_flag_or_a_command():
    codes = (path.read_text("utf-8") for source in SOURCES for path in (ROOT / source).rglob("*.py"))
    found = (text for code in codes if COMMAND_LINE.search(code) for text in texts(ast.parse(code)))
    messages = [text for text in found if COMMAND_LINE.search(text) and not text.startswith((" ", "-Wl,"))]
    assert len(messages) > 25
    for message in messages:
        assert not COMMAND_LINE.search(reworded := for_studio(f"a.wav: {message}")), message
        assert reworded != "a.wav: ", message


def test_the_studios_own_texts_name_no_flag_or_command():
    folder = ROOT / "enginebank" / "studio"
    for path in (path for path in folder.rglob("*.py") if path.name != "wording.py"):
        assert not list(filter(COMMAND_LINE.search, texts(ast.parse(path.read_text("utf-8"))))), path
    for path in (*folder.rglob("*.js"), *folder.rglob("*.html")):
        assert not re.search(r"\s--[a-z]+\b|enginebank (?!studio[\"<])[a-z]+", path.read_text("utf-8")), path


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("--strokes is 3. Give 2 or 4.", "“Strokes” is 3. Give 2 or 4."),
        ("If it is right, give --rpm-factor 1.", "If it is right, set “RPM factor” to 1."),
        ("a --b.wav: it is cut. Copy it again, or use --new 3.", "a --b.wav: it is cut. Copy it again."),
        ("it is odd. Name each with --mic NAME=FILE. Or trim it.", "it is odd. Or trim it."),
        ("it is full. Remove one, and add it with: enginebank cabin add", "it is full. Remove one."),
        (
            "Give the same ones with --mic NAME=FILE, or build another bank.",
            "Drop a file for each, named after it, or build another bank.",
        ),
        ("Upgrade enginebank to open it.", "Upgrade enginebank to open it."),
        (
            "dial.json: its marks do not go round the dial in order. Check each one's x and y.",
            "Your marks do not go round the dial in order. Check each one's place and number.",
        ),
    ],
)
def test_advice_names_a_field_or_is_left_out(message, reworded):
    assert for_studio(message) == reworded


def test_marks_are_blamed_only_for_what_they_can_cause():
    assert blame_marks("a.wav: no engine in it follows the needle.").startswith("The speed that your marks")
    assert blame_marks("a.wav: it is silent.") == "a.wav: it is silent."


@pytest.mark.parametrize(
    ("files", "name"),
    [
        (["dash.mp4", "engine.wav"], "Engine, 3 May 09:05"),
        (["IMG_2041.MOV", "ZOOM0001_Tr1.WAV", "GX010042.MP4", "2024_0131_1200F.mp4"], "Engine, 3 May 09:05"),
        (["part9.wav", "New Recording 12.m4a", "video (1).mp4", "a.csv"], "Engine, 3 May 09:05"),
        (["dash.mp4", "RX-7_intake.wav", "RX-7_exhaust.wav"], "RX-7"),
        (["Mustang 1967 take 2.mov"], "Mustang 1967"),
        (["911-dash.mp4"], "911"),
        (["Škoda.wav"], "Škoda"),
    ],
)
def test_a_bank_is_named_by_what_its_files_say_of_the_engine(files, name):
    assert suggest_name(files, datetime(2026, 5, 3, 9, 5).astimezone()) == name


def test_a_name_that_is_taken_gets_a_number():
    assert [distinct_name("V8", taken) for taken in ([], ["v8"], ["V8", "V8 2"])] == ["V8", "V8 2", "V8 3"]


def test_a_stored_file_keeps_its_words_but_is_safe_on_any_system():
    names = "RX-7 - Ansaugöffnung.wav", "../a:b.wav", "CON.wav", "..", ".wav", "𠀀" * 99
    stored = ["RX-7 - Ansaugöffnung.wav", "___a_b.wav", "CON_.wav", "__", "_.wav", "𠀀" * 60]
    assert [_stored_name(name) for name in names] == stored
