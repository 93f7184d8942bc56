"""What a bank holds and what it lacks, for programs and for people."""

from dataclasses import asdict
from typing import Any

import numpy as np

from samplebank.bank import KINDS, Bank, Kind, Take
from samplebank.index import GroupIndex

# The player bridges a narrower gap without being heard to.
_GAP_RATIO, _GAP_RPM = 1.12, 300
_LOW_SHARE_OF_DIAL = 0.6
_WORTH_MENTION_S = 1.0
_LACKING: dict[Kind, tuple[str, str]] = {
    "accelerate": ("under load", "pull steadily through that range"),
    "decelerate": ("with the throttle shut", "lift off above that range and coast in gear"),
}


def _rounded(rpm: float) -> int:
    return round(rpm / 50) * 50


def missing(bank: Bank) -> list[str]:
    """What the bank lacks, each with what to record."""
    (low_rpm, high_rpm), index = bank.rpm_range, GroupIndex(bank.groups)
    notes = [] if bank.idle_rpm else ["no steady idle: let the engine idle for three seconds"]
    for kind, (state, advice) in _LACKING.items():
        gaps = index.gaps(kind, low_rpm, high_rpm)
        spans = [f"{_rounded(a)} to {_rounded(b)}" for a, b in gaps if b > max(a * _GAP_RATIO, a + _GAP_RPM)]
        if spans:
            notes.append(f"nothing {state} from {' or '.join(spans)} rpm: {advice}")
    dial_rpm = max((rpm for take in bank.takes if take.dial for rpm, _ in take.dial.marks), default=0)
    if high_rpm < _LOW_SHARE_OF_DIAL * dial_rpm:
        notes.append(f"nothing above {_rounded(high_rpm)} rpm: rev higher, if that is safe for the engine")
    return notes


def _take_facts(take: Take) -> dict[str, Any]:
    return {
        "sound_source": take.sound_source,
        "sound_s": round(len(take.track.rpm) * take.track.step_s, 2),
        "labelled_s": round(np.isfinite(take.track.rpm).sum() * take.track.step_s, 2),
        "offset_s": round(take.offset_s, 5),
        "drift_ppm": round(take.drift_ppm, 1),
    }


def facts(bank: Bank) -> dict[str, Any]:
    """What `info --json` prints."""
    return {
        "name": bank.name,
        "rate_hz": bank.rate_hz,
        "channels": bank.samples.shape[1],
        "cycles": len(bank.cycles),
        "low_rpm": round(bank.rpm_range[0]),
        "high_rpm": round(bank.rpm_range[1]),
        "idle_rpm": bank.idle_rpm and round(bank.idle_rpm),
        "seconds": {
            kind: round(sum(group.end_s - group.start_s for group in bank.groups if group.kind == kind), 2)
            for kind in KINDS
        },
        "missing": missing(bank),
        "takes": [_take_facts(take) for take in bank.takes],
        "groups": [
            {
                key: round(value, 3) if isinstance(value, float) else value
                for key, value in asdict(group).items()
            }
            for group in bank.groups
        ],
    }


def _sound_line(take: dict[str, Any]) -> str:
    line = "the video's own"
    if take["sound_source"] == "recorder":
        when = "before" if take["offset_s"] >= 0 else "after"
        line = f"a recorder, started {abs(take['offset_s']):.2f} s {when} the video"
    unused_s = take["sound_s"] - take["labelled_s"]
    if unused_s >= _WORTH_MENTION_S:
        line += f"; {unused_s:.1f} s left out, with no needle seen or no engine heard"
    return line


def summary(bank: Bank) -> str:
    """A few lines that say what the bank holds."""
    known = facts(bank)
    seconds = known["seconds"]
    idle = f", idle at {known['idle_rpm']}" if known["idle_rpm"] else ""
    rows = [
        ("Range", f"{known['low_rpm']} to {known['high_rpm']} rpm{idle}"),
        (
            "Recorded",
            f"{seconds['accelerate']:.1f} s accelerating, {seconds['decelerate']:.1f} s decelerating, "
            f"{seconds['constant']:.1f} s constant",
        ),
        *(("Sound", _sound_line(take)) for take in known["takes"]),
        *(("Missing", note) for note in known["missing"] or ["nothing within this range"]),
    ]
    # A stranger's name for a bank must not steer the terminal.
    name = "".join(character if character.isprintable() else "?" for character in bank.name[:100])
    title = f"{name}: {known['cycles']} engine cycles, {'mono' if known['channels'] == 1 else 'stereo'}"
    return "\n".join([title, *(f"  {label:10}{text}" for label, text in rows)])
