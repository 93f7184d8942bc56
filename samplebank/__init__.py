"""Sound and a reading to a bank, and the bank to a file and back."""

from samplebank.bank import Bank, Group

__all__ = ["Bank", "Group"]
