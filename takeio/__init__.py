"""The files of a take as people save them, and the few types that every stage speaks. Only `__all__` is public."""

from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.reading import Reading

__all__ = ["EngineBankError", "Progress", "Reading"]
