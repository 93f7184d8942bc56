"""Read and write a take's files, and define the types that all stages share. Only `__all__` is public."""

from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.reading import Reading

__all__ = ["EngineBankError", "Progress", "Reading"]
