import signal
import sys

import pytest

from enginebank.shutdown import catch_stop_signals, until_interrupted, unwind_on_termination

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGHUP")


def unhandled(*_):
    pytest.fail("The signal reached the handler from before the block.")


@pytest.fixture(params=["SIGINT", "SIGTERM", "SIGHUP"])
def number(request):
    number = getattr(signal, request.param)
    original = signal.signal(number, unhandled)
    yield number
    signal.signal(number, original)


def test_a_signal_sets_the_event_and_the_old_handler_returns_afterwards(number):
    with catch_stop_signals() as stop:
        assert not stop.is_set()
        signal.raise_signal(number)
        assert stop.is_set()
    assert signal.getsignal(number) is unhandled


def test_a_signal_leaves_a_servers_block_quietly(number):
    with until_interrupted():
        signal.raise_signal(number)
        pytest.fail("The block went on.")


@pytest.mark.parametrize(("number", "code"), [("SIGTERM", 143), ("SIGHUP", 129)], indirect=["number"])
def test_a_termination_unwinds_the_stack_with_the_shells_exit_code(number, code):
    with pytest.raises(SystemExit, match=str(code)), unwind_on_termination():
        signal.raise_signal(number)


def test_an_ignored_signal_stays_ignored_as_under_nohup(number):
    signal.signal(number, signal.SIG_IGN)
    with unwind_on_termination(), catch_stop_signals() as stop:
        signal.raise_signal(number)
    assert not stop.is_set()
