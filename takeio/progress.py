"""The callback through which a stage reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a step and the fraction of it that is done, 0 to 1."""


def no_progress(step: str, share: float) -> None:
    """Ignore the report. This is the default callback."""
