"""How a stage says how far it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a step and the share of it that is done, 0 to 1."""


def quiet(step: str, share: float) -> None:
    """The callback for those who do not want to know."""
