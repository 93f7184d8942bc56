"""Compare SIFT, SURF and ORB, as in Skoczylas's Table 2 and on dashboards: python -m benchmarks.features"""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from rpmvision.detection.dial_search import find_dial
from rpmvision.geometry import project
from rpmvision.stabilisation.homography import DETECTORS, Detector, Features, get_detector, knn_matches
from takeio.video import frames, open_video
from tests.synthetic.camera import Phone
from tests.synthetic.files import write_video
from tests.synthetic.kinds import KINDS, SHORT

ORDER = ("surf", "sift", "orb")
# The paper's match ratios and times for SURF, SIFT and BRISK. It gives no unit of time or filter strengths.
PAPER = {
    "Lightness": ("96.9 / 94.0 / 60.7", "27 / 28 / 2"),
    "Noise": ("99.1 / 98.7 / 95.7", "75 / 50 / 5"),
    "Scale": ("90.5 / 87.8 / 40.4", "133 / 123 / 9"),
    "Rotation": ("98.4 / 96.6 / 66.7", "42 / 49 / 5"),
    "Blur": ("97.0 / 96.8 / 18.5", "39 / 38 / 2"),
}
MARKER_PX = np.array([240, 160])  # width and height
LAMPS = (900, 135)  # the marker's centre on the panel: lettering that no needle crosses
TAKE = replace(SHORT, phone=Phone((960, 540)))
JUMPS = 8  # of the camera, for each dashboard


def _rotate(grey: Array, degrees: float, factor: float) -> tuple[Array, Array]:
    """Rotate and scale a picture onto a canvas that has room for all of it."""
    matrix = np.vstack([cv2.getRotationMatrix2D((0, 0), degrees, factor), [0, 0, 1]])
    outline = project(matrix, np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * grey.shape[::-1])
    matrix[:2, 2] -= outline.min(axis=0)
    return cv2.warpPerspective(grey, matrix, np.ptp(outline, axis=0).astype(int).tolist()), matrix


def _brighten(grey: Array, gain: float) -> tuple[Array, Array]:
    return cv2.convertScaleAbs(grey, alpha=gain), np.eye(3)


def _add_noise(grey: Array, levels: float) -> tuple[Array, Array]:
    noise = np.random.default_rng(0).normal(0, levels, grey.shape)
    return (grey + noise).clip(0, 255).astype(np.uint8), np.eye(3)


def _blur(grey: Array, sigma_px: float) -> tuple[Array, Array]:
    return cv2.GaussianBlur(grey, (0, 0), sigma_px), np.eye(3)


# Each filter, with its strengths. A filter returns the changed picture and the homography to it.
FILTERS: dict[str, tuple[Callable[[Array, float], tuple[Array, Array]], tuple[float, ...]]] = {
    "Lightness": (_brighten, (0.5, 0.75, 1.25, 1.5)),
    "Noise": (_add_noise, (2, 5, 10, 15)),
    "Scale": (lambda grey, factor: _rotate(grey, 0, factor), (0.6, 0.8, 1.25, 1.6)),
    "Rotation": (lambda grey, degrees: _rotate(grey, degrees, 1), (10, 30, 60, 135)),
    "Blur": (_blur, (0.5, 1, 2, 3)),
}


def match_ratio(marker: Features, box: Array, seen: Features, to_marker: Array) -> float:
    """The share of the marker's features whose nearest descriptor lies where the marker now is."""
    points = project(to_marker, seen.points[[best.trainIdx for best, _ in knn_matches(marker, seen)]])
    return float(((points >= box[:2]) & (points <= box[:2] + box[2:])).all(axis=1).sum() / len(marker.points))


def measure_filter(name: str, detect: Detector, greys: list[tuple[float, Array]]) -> tuple[float, float]:
    """Return the mean match ratio, and the milliseconds to detect and match a marker from the first frame."""
    box = np.r_[TAKE.phone.sees(LAMPS, 0) - MARKER_PX / 2, MARKER_PX]
    marker, (change, strengths), results = detect(greys[0][1]).within(box), FILTERS[name], []
    for time_s, grey in greys[1:]:
        for strength in strengths:
            changed, moved = change(grey, strength)
            to_marker = TAKE.phone.view(0) @ np.linalg.inv(moved @ TAKE.phone.view(time_s))
            start_s = time.perf_counter()
            results.append(
                (match_ratio(marker, box, detect(changed), to_marker), time.perf_counter() - start_s)
            )
    ratio, took_s = np.mean(results, axis=0)
    return 100 * ratio, 1000 * took_s


def print_table_two() -> None:
    greys = [(at_s, cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)) for at_s, rgb in TAKE.frames(np.arange(3))]
    print_head("Change", "Ratio, %", "In the paper", "Time, ms", "In the paper")
    for name, (paper_ratios, paper_times) in PAPER.items():
        ratios, times_ms = zip(*(measure_filter(name, DETECTORS[kind], greys) for kind in ORDER), strict=True)
        print_row(
            name,
            " / ".join(f"{each:.1f}" for each in ratios),
            paper_ratios,
            " / ".join(f"{each:.0f}" for each in times_ms),
            paper_times,
        )


def measure_relocalisation(kind: str, folder: Path) -> Array:
    """Jerk the camera. For [detector, jump], return whether the dial was found again, and the seconds."""
    take, rng = KINDS[kind], np.random.default_rng(list(KINDS).index(kind))
    video = open_video([take.write_video(folder / "take.mp4", mute=True)])
    dial = find_dial(video, frames(video), get_detector(None))
    size, moved = take.phone.size, []
    for number, (_, rgb) in enumerate(take.frames(rng.choice(np.array([2.0, 4.9]), JUMPS))):
        matrix = cv2.getRotationMatrix2D(np.divide(size, 2), rng.uniform(-40, 40), rng.uniform(0.6, 1.2))
        matrix[:, 2] += size[0] * rng.uniform((0.05, -0.05), (0.2, 0.05))
        smeared = cv2.blur(cv2.warpAffine(rgb, matrix, size), (int(rng.integers(1, 6)), 1))
        moved.append((number / 30, cv2.convertScaleAbs(smeared, alpha=rng.uniform(0.5, 1.3))))
    pictures = [frame.picture for frame in frames(open_video([write_video(folder / "moved.mp4", moved)]))]
    results = []
    for name in ORDER:
        variant = replace(dial, marker=replace(dial.marker, detector=DETECTORS[name]))
        for picture in filter(None, pictures):
            start_s = time.perf_counter()
            results.append((variant.tracker().track(picture, 0) is not None, time.perf_counter() - start_s))
    return np.reshape(results, (len(ORDER), JUMPS, 2))


def print_relocalisation(folder: Path) -> None:
    print_head("Features", "Dial found again, %", "On its worst dashboard, %", "Median time, ms")
    results = np.stack([measure_relocalisation(kind, folder) for kind in KINDS], axis=1)
    for name, (found, took_s) in zip(ORDER, np.moveaxis(results, -1, 1), strict=True):
        shares = 100 * found.mean(axis=1)
        print_row(
            name.upper(), f"{shares.mean():.1f}", f"{shares.min():.0f}", f"{1000 * np.median(took_s):.0f}"
        )


if __name__ == "__main__":
    cv2.setNumThreads(1)  # as in the reader, and because SURF uses only one
    print_table_two()
    with tempfile.TemporaryDirectory() as scratch:
        print_relocalisation(Path(scratch))
