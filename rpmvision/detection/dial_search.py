"""Watching a video until one of the needles in it has shown itself to be the tachometer's."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rpmvision.detection.dial import WIDE_SWEEP, Dial, anchor_round
from rpmvision.detection.face import Face, make_face
from rpmvision.detection.keyframes import Sample, Survey, Window, surveys, whole_picture
from rpmvision.detection.pivots import Sweep
from rpmvision.scale.printed_scale import read_scale
from rpmvision.stabilisation.homography import Detector
from takeio.video import Frame

_CERTAIN = 9.5  # the merit of a full scale with a tachometer's legend
_LIKELY = 7.0  # the same without a legend, which is enough where no other needle is better
_PATIENCE_S = 30.0  # how long a lesser dial waits for a better one
_MOST_FACES = 20
_WIDER = 1.45


@dataclass(frozen=True, eq=False)
class NoDial:
    cause: str
    shown_in: Sample  # the frame to give marks in


@dataclass(frozen=True, eq=False)
class _Candidate:
    dial: Dial
    merit: float  # how like a tachometer it is
    score: float  # how well its numerals were read
    sweep: Sweep
    window: Window


def _same_needle(one: Sweep, other: Sweep) -> bool:
    return bool(np.linalg.norm(one.pivot - other.pivot) < 0.2 * other.reach)


def _better(best: _Candidate, found: _Candidate) -> _Candidate:
    """A legend tells dials apart. Of two readings of one, the numerals and the truer pivot decide."""
    same = best.window is found.window and _same_needle(found.sweep, best.sweep)
    chosen = max(
        (best, found),
        key=lambda each: (each.score if same else each.merit) + 2 * min(each.sweep.sectors / WIDE_SWEEP, 1),
    )
    return replace(chosen, merit=max(best.merit, found.merit)) if same else chosen


def _candidate(survey: Survey, sweep: Sweep, face: Face, detector: Detector) -> _Candidate | None:
    printed = read_scale(face.image)
    # The numerals may lie well beyond the part of the needle that was seen.
    if printed == "unread" and (
        wider := make_face(survey.samples, replace(sweep, reach=_WIDER * sweep.reach))
    ):
        face, printed = wider, read_scale(wider.image)
    if isinstance(printed, str):
        return None
    shown_rpm = printed.scale.rpm_at(face.angles_deg)
    if np.mean((shown_rpm > -200) & (printed.scale.sureness(shown_rpm) > 0.3)) < 0.7:
        return None  # the numerals are not those that this needle points at
    dial = Dial(face, printed.scale, anchor_round(face, detector), printed.verdict.doubtful)
    return _Candidate(dial, printed.verdict.merit, printed.score, sweep, survey.window)


def _is_news(sweep: Sweep, tried: list[Sweep]) -> bool:
    """Whether it is another needle than those tried, or has moved much further since."""
    sectors = max((other.sectors for other in tried if _same_needle(sweep, other)), default=0)
    return sweep.sectors >= 1.5 * sectors or sectors < WIDE_SWEEP <= sweep.sectors


def find_dial(frames: Iterable[Frame], detector: Detector) -> Dial | NoDial | None:
    """None if there is no picture at all. It takes only as many frames as it needs."""
    best: _Candidate | None = None
    failure: NoDial | None = None
    window, tried = None, list[Sweep]()
    faces, most_samples, give_up_s = 0, 0, np.inf
    for survey in surveys(frames, partial(whole_picture, detector=detector)):
        if survey.window is not window:
            window, tried = survey.window, []
        if not faces and len(survey.samples) > most_samples:
            most_samples = len(survey.samples)
            cause = "no needle moves in it" if most_samples > 2 else "nothing in it stays in view"
            failure = NoDial(cause, survey.samples[most_samples // 2])
        new = [each for each in survey.sweeps if _is_news(each, tried)]
        # One wide sweep has all the others looked at, lest a speedometer be taken for want of a rival.
        for sweep in new if survey.due or any(each.sectors >= WIDE_SWEEP for each in new) else ():
            if best and best.merit >= _CERTAIN and sweep.sectors <= best.sweep.sectors:
                continue
            tried.append(sweep)
            if (face := make_face(survey.samples, sweep)) is None:
                continue
            faces, failure = faces + 1, NoDial("no needle in it has a tachometer's numerals", face.seen_in)
            if found := _candidate(survey, sweep, face, detector):
                best = _better(best, found) if best else found
        now_s = survey.samples[-1].time_s
        if best and best.sweep.sectors >= WIDE_SWEEP:
            give_up_s = min(give_up_s, now_s + (0 if best.merit >= _LIKELY else _PATIENCE_S))
        if now_s >= give_up_s or faces >= _MOST_FACES:
            break
    return best.dial if best else failure
