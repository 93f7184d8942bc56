"""Changing a bank that others may be changing too."""

from collections.abc import Callable
from pathlib import Path

from samplebank.bank import Bank
from samplebank.store.reading import check_header, load_bank
from samplebank.store.writing import save_bank
from takeio.locking import only_writer
from takeio.progress import Progress, quiet


def change_bank(path: Path, change: Callable[[Bank], Bank], progress: Progress = quiet) -> Bank:
    """`change` gets the bank as its last writer left it."""
    check_header(path)  # before the lock, whose errors would hide a wrong name
    with only_writer(path, lambda: progress("Waiting for another writer of this bank", 0)):
        save_bank(changed := change(load_bank(path)), path)
    return changed
