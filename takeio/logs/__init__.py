"""One reader for the text logs of OBD apps, lap timers and engine controllers."""

from takeio.logs.reader import read_log

__all__ = ["read_log"]
