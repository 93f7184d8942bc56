"""Changing a bank's file under a lock, since other processes may be changing it too."""

import os
import shutil
from collections.abc import Callable
from itertools import count
from pathlib import Path

from samplebank.bank import Bank
from samplebank.store.reader import check_header, has_foreign_content, load_bank
from samplebank.store.writer import save_bank
from takeio.atomic_write import replace_atomically
from takeio.locks import write_lock
from takeio.progress import Progress, no_progress


def save_with_backup(bank: Bank, path: Path) -> None:
    """Save over the bank's own file, and keep a copy of that if another program has added to it."""
    if has_foreign_content(path):
        names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
        with replace_atomically(next(name for name in names if not os.path.lexists(name))) as draft:
            shutil.copyfile(path, draft)
    save_bank(bank, path)


def change_bank(path: Path, change: Callable[[Bank], Bank], progress: Progress = no_progress) -> Bank:
    """Apply `change` to the bank as its last writer left it, and save the result."""
    check_header(path)  # before the lock, whose errors would hide a wrong name
    with write_lock(path, lambda: progress("Waiting for another writer of this bank", 0)):
        save_with_backup(changed := change(load_bank(path)), path)
    return changed
