"""Film and read a simulated take, and compare the reading with the truth."""

import json
from dataclasses import replace

import numpy as np

from rpmvision.reader import read_video
from takeio.video import open_video


def read(*paths, **options):
    return read_video(open_video(paths), **options)


def film(take, path, fps=10, **options):
    """The default rate is low, to save time. Dial detection uses only five frames a second of any video."""
    take = replace(take, phone=replace(take.phone, fps=fps))
    return take.write_video(path, mute=True, **options)


def assert_true_to_the_needle(reading, take, median=0.002, worst=0.015):
    error, in_view = take.reading_error(reading)
    assert np.isfinite(error[in_view]).mean() > 0.97
    assert np.nanmedian(error) < median
    assert np.nanmax(error) < worst  # this includes frames in which the dial is partly hidden
    assert np.array_equal(reading.confidence > 0, np.isfinite(reading.rpm))


def write_marks(path, take, time_s, values=(0, 3000, 7000), **more):
    marks = {value: take.phone.sees(take.gauge.point(value, 0.95), time_s).tolist() for value in values}
    path.write_text(json.dumps({"time_s": time_s, "marks": marks, **more}))
    return path
