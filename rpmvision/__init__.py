"""Read RPM from a video of a tachometer. The work starts in `reader`. Only `__all__` is public."""

from rpmvision.detection.errors import NoNeedleError, ScaleNotFoundError

__all__ = ["NoNeedleError", "ScaleNotFoundError"]
