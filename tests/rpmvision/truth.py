"""Reading a simulated take, and holding the reading to the truth."""

import json

import numpy as np

from rpmvision.reader import read_video
from takeio.video import open_video


def read(*paths, **options):
    return read_video(open_video(paths), **options)


def film_and_read(take, folder, **options):
    return read(take.write_video(folder / "a.mp4", mute=True, effort="superfast"), **options)


def assert_true_to_the_needle(reading, take, median=0.002, worst=0.015):
    error, in_view = take.reading_error(reading)
    assert np.isfinite(error[in_view]).mean() > 0.97
    assert np.nanmedian(error) < median
    assert np.nanmax(error) < worst  # also of the frames in which something is in the way
    assert np.array_equal(reading.confidence > 0, np.isfinite(reading.rpm))


def write_marks(path, take, time_s, values=(0, 3000, 7000), **more):
    marks = {value: take.phone.sees(take.gauge.point(value, 0.95), time_s).tolist() for value in values}
    path.write_text(json.dumps({"time_s": time_s, "marks": marks, **more}))
    return path
