"""A video of a tachometer to an RPM reading, by `reader`. Only `__all__` is public."""

from rpmvision.detection.errors import NoNeedleError, ScaleNotFoundError

__all__ = ["NoNeedleError", "ScaleNotFoundError"]
