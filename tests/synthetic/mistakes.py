"""Banks whose build went wrong, for a person to put right."""

from dataclasses import replace

from samplebank.bank import LeftOut
from samplebank.take_editing import relabel_take


def as_if_found(bank, *labels, reason="gust or knock"):
    """Return the bank as if its build had done what these labels do. `reason` is that of each drop."""
    bank = relabel_take(bank, len(bank.takes) - 1, labels)
    *others, take = bank.takes
    left_out = (LeftOut(x.start_s, x.end_s, reason) if x.reason == "dropped" else x for x in take.left_out)
    return replace(
        bank,
        takes=(*others, replace(take, labels=(), proposal=None, unmasked_rpm=None, left_out=tuple(left_out))),
    )
