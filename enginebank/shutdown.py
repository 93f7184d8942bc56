"""Ctrl+C, a closed terminal and a polite kill, each as a chance to tidy up."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

_ENDINGS = "SIGINT", "SIGTERM", "SIGHUP"


@contextmanager
def _handled(handler: Callable[[int, FrameType | None], object], *names: str) -> Iterator[None]:
    endings = [getattr(signal, name) for name in names or _ENDINGS if hasattr(signal, name)]
    usual = (signal.SIG_DFL, signal.default_int_handler, _leave)  # under nohup it is none of these
    earlier = {each: signal.signal(each, handler) for each in endings if signal.getsignal(each) in usual}
    try:
        yield
    finally:
        for ending, own in earlier.items():
            signal.signal(ending, own)


def _interrupt(ending: int, _: FrameType | None) -> None:
    """A running server takes SIGTERM over, and stops cleanly. Raised within a request, this would be lost."""
    polite = signal.getsignal(signal.SIGTERM)
    if ending != signal.SIGTERM and callable(polite) and polite is not _interrupt:
        polite(signal.SIGTERM, None)
    else:
        raise KeyboardInterrupt


@contextmanager
def until_stopped() -> Iterator[None]:
    """Each of them leaves the block."""
    with _handled(_interrupt), suppress(KeyboardInterrupt):
        yield


def _leave(ending: int, _: FrameType | None) -> None:
    raise SystemExit(128 + ending)


@contextmanager
def tidying_up() -> Iterator[None]:
    """A closed terminal and a polite kill unwind the program as Ctrl+C does, so that no draft is left."""
    with _handled(_leave, "SIGTERM", "SIGHUP"):
        yield


@contextmanager
def asked_to_stop() -> Iterator[threading.Event]:
    """Each of them sets the event, for work that must not be cut off midway."""
    asked = threading.Event()
    with _handled(lambda *_: asked.set()):
        yield asked
