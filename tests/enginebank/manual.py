"""Running the manual's examples. A block marked `sh` is an example, and a plain block is a synopsis."""

import re
import shlex
from pathlib import Path
from unittest.mock import patch

from tests.enginebank.command import run_here

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
RELEASED = (ROOT / "tests" / "released" / "examples.md").read_text(encoding="utf-8")


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks_in(text, language):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return [block for marked, block in blocks if marked == language]


def examples(page, language):
    """The page's examples in the last release, followed by those that it has gained since."""
    released = blocks_in(RELEASED.partition(f"\n## {page}\n")[2].partition("\n## ")[0], language)
    return released + [block for block in blocks_in(text_of(page), language) if block not in released]


def run_examples(page, makers):
    """Run them in the present folder. `makers` write a file when it is first named. Servers end at once."""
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
