"""A video of a tachometer to an RPM reading. Only `__all__` is public."""

from rpmvision.finding.missing import NoNeedleError, ScaleNotFoundError, frame_jpeg
from rpmvision.reader import read_video

__all__ = ["NoNeedleError", "ScaleNotFoundError", "frame_jpeg", "read_video"]
