"""`--help`, and the manual's synopses against the real commands."""

import re
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.main import get_command

from enginebank.cli import app
from tests.enginebank.command import run_here
from tests.enginebank.manual import PAGES, examples, text_of


def _below(command, words=()):
    for name, each in command.commands.items():
        yield from _below(each, (*words, name)) if hasattr(each, "commands") else [((*words, name), each)]


COMMANDS = {" ".join(words): command for words, command in _below(get_command(app))}


def flags_of(name):
    return {flag for param in COMMANDS[name].params for flag in param.opts if flag.startswith("-")}


def test_the_main_job_comes_first():
    done = run_here("--help")
    assert re.findall(r"^  (\w+)  +[A-Z]", done.stdout, re.M)[:3] == ["studio", "build", "play"]
    assert "enginebank build dash.mp4 engine.wav -o car.bank" in done.stdout


def test_help_loads_no_stage():
    program = (
        "import sys, enginebank.cli; print({'numpy', 'rich', 'sqlalchemy', 'fastapi'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_the_version_is_the_packages():
    assert run_here("--version").stdout == f"enginebank {version('enginebank')}\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_explains_each_flag_in_plain_words(name):
    said = run_here(*name.split(), "-h").stdout
    assert flags_of(name) <= set(re.findall(r"-[\w-]+", said))
    assert all(param.help for param in COMMANDS[name].params)
    assert not re.search(r"[<>{}]|None", said)


def test_a_usage_error_shows_what_is_needed():
    done = run_here("export", "car.bank")
    assert done.returncode == 2
    assert "export BANK --format wav|beamng|sfz|web -o DIR" in done.stderr


def test_the_manual_names_no_command_or_flag_that_is_not_there():
    blocks = "".join(block for page in PAGES for block in examples(page, ""))
    lines = re.findall(r"^enginebank +(.*(?:\n +.*)*)", blocks, re.M)
    assert len(lines) > 20
    for line in lines:
        words = line.split()
        names = [words[0]] if words[0] in COMMANDS else [f"{words[0]} {each}" for each in words[1].split("|")]
        assert set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", line)) <= set().union(*map(flags_of, names)), line


def test_the_manual_names_every_flag():
    named = set(re.findall(r"--?[a-z][a-z-]*", "".join(map(text_of, PAGES))))
    assert set().union(*map(flags_of, COMMANDS)) - named == {"--output"}  # it says -o
