"""Sound and a reading to a bank, and the bank to a file and back. Only `__all__` is public."""

from samplebank.bank import Bank, Group, Take

__all__ = ["Bank", "Group", "Take"]
