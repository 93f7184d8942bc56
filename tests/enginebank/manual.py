"""Running the manual's examples as they stand. A block marked `sh` is one; a plain block is a synopsis."""

import re
import shlex
from pathlib import Path
from unittest.mock import patch

from tests.enginebank.command import run_here

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def examples(page, language):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)
    return [block for marked, block in blocks if marked == language]


def run_examples(page, makers):
    """In the present folder. `makers` write a file when a command first names it. Servers end at once."""
    said = []
    for line in "".join(examples(page, "sh")).splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "enginebank"
        for name in words:
            if name in makers and not Path(name).exists():
                makers[name](Path(name))
        with patch("enginebank.server.serve"), patch("enginebank.server.open_in_browser"):
            done = run_here(*words)
        assert done.returncode == 0, (line, done.stderr)
        said.append(done.stdout)
    return "".join(said)
