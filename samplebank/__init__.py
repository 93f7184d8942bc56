"""Building a bank from sound and a reading, and storing it in a file. Only `__all__` is public."""

from samplebank.bank import Bank, Group, Take

__all__ = ["Bank", "Group", "Take"]
