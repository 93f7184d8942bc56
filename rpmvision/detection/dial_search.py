"""Find the tachometer automatically: read the scale round each moving needle, and keep the best dial."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from threading import Thread

import numpy as np

from rpmvision.detection.dial import Dial, dial_marker
from rpmvision.detection.errors import ScaleNotFoundError
from rpmvision.detection.face import Face, make_face
from rpmvision.detection.keyframes import KeyframeSet, SearchWindow, collect_keyframes, whole_frame_window
from rpmvision.detection.pivots import WIDE_SWEEP, Sweep
from rpmvision.scale.ocr import load_networks
from rpmvision.scale.printed_scale import read_scale
from rpmvision.stabilisation.homography import Detector
from takeio.errors import FileError
from takeio.video import Frame, Video

# These are tachometer scores, from `classify_scale`. Real tachometers score 8 to 12.
_CERTAIN = 9.5  # a full scale with a tachometer's legend
_LIKELY = 7.0  # a full scale without a legend, which is enough if no other dial is better
_PATIENCE_S = 30.0  # how long a dial with a lower score waits for a better one
_MAX_FACES = 20  # bounds the time spent on OCR when a video has no tachometer
_WIDER_VIEW = 1.45  # numerals that lay just outside the view then lie at the needle's tip


@dataclass(frozen=True, eq=False)
class _Candidate:
    dial: Dial
    tachometer_score: float
    numeral_score: float
    sweep: Sweep
    window: SearchWindow


def _is_same_needle(one: Sweep, other: Sweep) -> bool:
    return bool(np.linalg.norm(one.pivot - other.pivot) < 0.2 * other.radius)  # about the size of a hub


def _choose(best: _Candidate, found: _Candidate) -> _Candidate:
    """Choose between two dials by tachometer score, and between two readings of one dial by numeral score."""
    same = best.window is found.window and _is_same_needle(found.sweep, best.sweep)

    def rank(each: _Candidate) -> float:
        bonus = 2 * min(each.sweep.sectors / WIDE_SWEEP, 1)  # a wider sweep locates the pivot better
        return (each.numeral_score if same else each.tachometer_score) + bonus

    chosen, top_score = max(best, found, key=rank), max(best.tachometer_score, found.tachometer_score)
    return replace(chosen, tachometer_score=top_score) if same else chosen


def _read_candidate(seen: KeyframeSet, sweep: Sweep, face: Face, detector: Detector) -> _Candidate | None:
    printed = read_scale(face.image)
    # The numerals may lie well beyond the part of the needle that was seen.
    wider_sweep = replace(sweep, radius=_WIDER_VIEW * sweep.radius)
    if printed == "unread" and (wider := make_face(seen.keyframes, wider_sweep)):
        face, printed = wider, read_scale(wider.image)
    if isinstance(printed, str):
        return None
    rpm = printed.scale.rpm_at(face.angles_deg)
    if np.mean((rpm > -200) & (printed.scale.confidence_at(rpm) > 0.3)) < 0.7:
        return None  # the needle is often off this scale, so the numerals are another gauge's
    dial = Dial(face, printed.scale, dial_marker(face, detector), printed.kind.may_be_speedometer)
    return _Candidate(dial, printed.kind.tachometer_score, printed.numeral_score, sweep, seen.window)


def _is_worth_trying(sweep: Sweep, tried: list[Sweep]) -> bool:
    """Whether this needle is new, or has moved much further since it was last tried."""
    sectors = max((other.sectors for other in tried if _is_same_needle(sweep, other)), default=0)
    return sweep.sectors >= 1.5 * sectors or sectors < WIDE_SWEEP <= sweep.sectors


def _search(video: Video, frames: Iterable[Frame], detector: Detector) -> Dial:
    best: _Candidate | None = None
    failure = FileError(video.path, "all its frames are damaged or too small. Copy the original again.")
    window, tried = None, list[Sweep]()
    faces, most_keyframes, deadline_s = 0, 0, np.inf
    for seen in collect_keyframes(frames, partial(whole_frame_window, detector=detector)):
        if seen.window is not window:
            window, tried = seen.window, []
        if not faces and len(seen.keyframes) > most_keyframes:
            most_keyframes = len(seen.keyframes)
            cause = "no needle moves in it" if most_keyframes > 2 else "nothing in it stays in view"
            failure = ScaleNotFoundError(video.path, cause, seen.keyframes[most_keyframes // 2])
        new = [each for each in seen.sweeps if _is_worth_trying(each, tried)]
        # When one sweep is wide, try them all. Otherwise a speedometer could win for lack of a rival.
        for sweep in new if seen.due or any(each.sectors >= WIDE_SWEEP for each in new) else ():
            if best and best.tachometer_score >= _CERTAIN and sweep.sectors <= best.sweep.sectors:
                continue
            tried.append(sweep)
            if (face := make_face(seen.keyframes, sweep)) is None:
                continue
            faces, cause = faces + 1, "no needle in it has a tachometer's numerals"
            failure = ScaleNotFoundError(video.path, cause, face.keyframe)
            if found := _read_candidate(seen, sweep, face, detector):
                best = _choose(best, found) if best else found
        now_s = seen.keyframes[-1].time_s
        if best and best.sweep.sectors >= WIDE_SWEEP:
            deadline_s = min(deadline_s, now_s + (0 if best.tachometer_score >= _LIKELY else _PATIENCE_S))
        if now_s >= deadline_s or faces >= _MAX_FACES:
            break
    if best is None:
        raise failure
    return best.dial


def find_dial(video: Video, frames: Iterable[Frame], detector: Detector) -> Dial:
    """Find the dial, taking only as many frames as that needs. The OCR networks load in the meantime."""
    (loading := Thread(target=load_networks)).start()
    try:
        return _search(video, frames, detector)
    finally:
        loading.join()
