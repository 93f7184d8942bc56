"""A video of a tachometer to an RPM reading."""

from rpmvision.reader import read_video

__all__ = ["read_video"]
