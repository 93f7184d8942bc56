"""A video of a tachometer to an RPM reading."""

from rpmvision.finding.missing import NoNeedleError, ScaleNotFoundError
from rpmvision.reader import read_video

__all__ = ["NoNeedleError", "ScaleNotFoundError", "read_video"]
