"""A take's files as people save them, and the types that every stage speaks. Only `__all__` is public."""

from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.reading import Reading

__all__ = ["EngineBankError", "Progress", "Reading"]
