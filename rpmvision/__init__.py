"""A video of a tachometer to an RPM reading."""

from rpmvision.finding.missing import ScaleNotFoundError
from rpmvision.reader import read_video

__all__ = ["ScaleNotFoundError", "read_video"]
