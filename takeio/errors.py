"""The errors that a user can correct."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class EngineBankError(Exception):
    """A mistake in the input. The message gives the cause and what to try."""


class FileError(EngineBankError):
    """A mistake in one file, which the message names."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(path, problem)

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.args[1]}"


@contextmanager
def file_context(path: Path) -> Iterator[None]:
    """Add the file's name to the errors of code that sees only the file's content."""
    try:
        yield
    except FileError:
        raise
    except EngineBankError as error:
        raise FileError(path, str(error)) from error
