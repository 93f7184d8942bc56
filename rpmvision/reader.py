"""The way through a video: watch it until the dial is settled, then read every frame."""

from array import array
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import Thread

import cv2
import numpy as np

from dsp.arrays import Array
from rpmvision.detection.dial import Dial
from rpmvision.detection.dial_file import DialFile, read_dial_file
from rpmvision.detection.dial_search import NoDial, find_dial
from rpmvision.detection.errors import NOT_A_NEEDLE, NoNeedleError, ScaleNotFoundError
from rpmvision.detection.marked_dial import marked_dial
from rpmvision.frame_buffer import Opening
from rpmvision.needle.hough import confidence, sight
from rpmvision.needle.outliers import believable
from rpmvision.needle.polar_unwrap import ring_of_picture
from rpmvision.proof.video import write_proof
from rpmvision.scale.ocr import networks
from rpmvision.stabilisation.homography import Detector, detector
from takeio.errors import FileError
from takeio.progress import Progress, quiet
from takeio.reading import Reading
from takeio.video import Frame, Video

_FEWEST_READ = 0.1
_QUICKER_THAN_A_CAR = (-4000, 2000)  # rpm a second; as road speed, 40 km/h a second down and 20 up
_FINDING, _READING = "Finding the dial", "Reading the needle"


@contextmanager
def _one_thread() -> Iterator[None]:
    """OpenCV's threads cost more than they save on pictures this small, and the decoder needs the cores."""
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(threads)


def _reporting(frames: Iterable[Frame], video: Video, step: str, progress: Progress) -> Iterator[Frame]:
    for frame in frames:
        progress(step, min(frame.time_s / max(video.duration_s, 1e-3), 0.99))
        yield frame


def _find_unaided(video: Video, frames: Iterable[Frame], features: Detector) -> Dial:
    loading = Thread(target=networks)
    loading.start()
    try:
        found = find_dial(frames, features)
    finally:
        loading.join()
    if found is None:
        raise FileError(
            video.path, "no frame of it can be used: it is damaged, or tiny. Copy the original again."
        )
    if isinstance(found, NoDial):
        raise ScaleNotFoundError(video.path, found.cause, found.shown_in)
    return found


def _sight_all(frames: Iterable[Frame], dial: Dial) -> Array:
    """Rows of time, angle and confidence."""
    follower, face, rows = dial.follower(), dial.face, array("d")
    for frame in frames:
        if held := frame.picture and follower.hold(frame.picture, frame.time_s):
            sighting = sight(ring_of_picture(held.picture, held.place), face.backdrop, face.rows)
            rows.extend((frame.time_s, sighting.angle_deg, confidence(sighting, face.usual_length)))
        else:
            rows.extend((frame.time_s, 0, 0))
    return np.reshape(rows, (-1, 3))


def _moves_as_an_engine(reading: Reading) -> bool:
    seen = np.isfinite(reading.rpm)
    rates = np.diff(
        np.interp(np.arange(0, reading.time_s[-1], 0.25), reading.time_s[seen], reading.rpm[seen])
    )
    return bool(((4 * rates < _QUICKER_THAN_A_CAR[0]) | (4 * rates > _QUICKER_THAN_A_CAR[1])).any())


def _read(
    video: Video, marks: DialFile | None, features: Detector, progress: Progress
) -> tuple[Reading, Dial]:
    with closing(Opening(video)) as opening:
        watched = _reporting(opening, video, _FINDING, progress)
        dial = (
            marked_dial(video, watched, marks, features) if marks else _find_unaided(video, watched, features)
        )
        progress(_FINDING, 1)
        every_frame = _reporting(opening.from_the_start(dial.face.seen_in.place), video, _READING, progress)
        time_s, angle_deg, clearness = _sight_all(every_frame, dial).T
    progress(_READING, 1)
    rpm = dial.scale.rpm_at(angle_deg)
    certainty = clearness * dial.scale.sureness(rpm)
    kept = believable(time_s, rpm / dial.scale.rpm[-1], certainty)
    return Reading(time_s, np.where(kept, np.maximum(rpm, 0), np.nan), certainty * kept, dial.picture()), dial


def read_video(
    video: Video,
    *,
    dial: Path | None = None,
    features: str | None = None,
    proof: Path | None = None,
    progress: Progress = quiet,
) -> Reading:
    """Read the tachometer in every frame. `dial` is a `dial.json` that says where its scale is."""
    with _one_thread():
        reading, found = _read(video, read_dial_file(dial) if dial else None, detector(features), progress)
        if np.isfinite(reading.rpm).mean() < _FEWEST_READ:
            advice = f"Check the marks in {dial.name}" if dial else "Keep the dial in view"
            raise NoNeedleError(
                video.path, f"the needle could be read in too few frames. {advice}. {NOT_A_NEEDLE}"
            )
        if found.doubtful and not _moves_as_an_engine(reading):
            raise ScaleNotFoundError(video.path, "its dial may be a speedometer", found.face.seen_in)
        if proof:
            write_proof(video, reading, found, proof, progress)
    return reading
