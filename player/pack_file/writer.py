"""Making a pack file from a bank."""

from player.pack_file.budget import fit_budget
from player.pack_file.contents import pack_contents
from player.pack_file.encoding import encode
from samplebank.bank import Bank


def pack_file(bank: Bank, budget_bytes: int | None = None, cabin: str | None = None) -> bytes:
    """Return the bank's pack. A budget that is large enough gives a lossless one.

    The default budget is 1,000,000 bytes for each microphone. `cabin` is the one that players start with.
    """
    return encode(*fit_budget(pack_contents(bank, cabin), budget_bytes))
