"""The child process, with a few lines in place of the build. test_batch and test_studio run real builds."""

import multiprocessing
import sys
from contextlib import suppress
from pathlib import Path
from threading import Event

import psutil
import pytest

from enginebank import EngineBankError
from enginebank.pipeline import build_process
from enginebank.pipeline.build_process import DialMarksNeededError, build_in_subprocess
from tests.enginebank.command import eventually

pytestmark = pytest.mark.slow

FILES = [Path("take.wav")], Path("car.bank"), {}
FAKE_BUILD = """
import os, time, enginebank
from types import SimpleNamespace as Fields
def build(progress, **request):
    {}
    return Fields(takes=[Fields(warnings=("It clips.",))])
enginebank.build = build
"""
HANG = "progress(str(os.getpid()), 0); time.sleep(60)"


@pytest.fixture
def fake_build(monkeypatch):
    *python, script = build_process._COMMAND
    return lambda body: monkeypatch.setattr(
        build_process, "_COMMAND", (*python, FAKE_BUILD.format(body) + script)
    )


def test_progress_and_warnings_arrive_whatever_is_printed_or_lies_in_the_current_folder(
    fake_build, tmp_path, monkeypatch
):
    fake_build("os.write(1, b'a library prints'); progress('Tracking', 0.5)")
    (tmp_path / "psutil.py").write_text("raise SystemExit('the wrong module was imported')")
    monkeypatch.chdir(tmp_path)
    steps = []
    assert build_in_subprocess(*FILES, lambda *step: steps.append(step)) == ["It clips."]
    assert steps == [("Tracking", 0.5)]


@pytest.mark.parametrize(
    ("body", "cause"), [("raise MemoryError('too big')", "MemoryError: too big"), ("os._exit(7)", "code 7")]
)
def test_a_crash_is_an_error_that_names_the_take_and_the_cause(fake_build, body, cause):
    fake_build(body)
    with pytest.raises(EngineBankError, match=rf"take\.wav: the build ended unexpectedly \({cause}\)"):
        build_in_subprocess(*FILES)


def test_a_scale_that_is_not_found_arrives_with_the_frame_to_mark(fake_build):
    fake_build("import rpmvision; raise rpmvision.ScaleNotFoundError('a.mp4', 'dark', Fields(time_s=2.5))")
    with pytest.raises(DialMarksNeededError, match="--dial") as raised:
        build_in_subprocess(*FILES)
    assert raised.value.frame_s == 2.5
    assert raised.value.brief.startswith("a.mp4: no scale was found: dark.")


def test_a_build_that_reports_nothing_more_can_be_cancelled(fake_build):
    fake_build(HANG)
    stop = Event()
    with pytest.raises(EngineBankError):
        build_in_subprocess(*FILES, lambda *_: stop.set(), stop)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot fork")
def test_a_daemon_can_start_a_build_and_takes_it_along_when_it_is_killed(fake_build):
    """A Dask worker is a daemon. This one stays a zombie, as nobody waits for it until the end."""
    fake_build(HANG)
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    parent = context.Process(
        target=build_in_subprocess, args=(*FILES, lambda pid, _: theirs.send(pid)), daemon=True
    )
    parent.start()
    theirs.close()
    child = psutil.Process(int(ours.recv()))
    try:
        assert child.ppid() == parent.pid
        parent.kill()
        eventually(lambda: not is_alive(child), 20)
    finally:
        parent.kill()
        parent.join()
        with suppress(psutil.NoSuchProcess):
            child.kill()
