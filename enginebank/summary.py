"""What a bank holds and what it lacks, for programs and for people."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from enginebank.coverage import Hole, coverage, missing
from enginebank.credits import one_line
from samplebank.acoustics.cabin import Cabin
from samplebank.acoustics.resonators import Exhaust
from samplebank.bank import KINDS, Bank, Engine, Kind, Reason, Take, recorded
from samplebank.clips import Clip, roads_of, shots_of
from samplebank.model import Model

_WORTH_MENTION_S = 0.3
_MOST_TIMES = 4
_REASONS: dict[Reason, str] = {
    "silence": "of silence",
    "no engine": "with no engine heard clearly",
    "no reading": "with no needle or log to go by",
    "voice or horn": "of speech or a horn",
    "gust or knock": "of a gust or a knock",
}


def _tidy(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: round(value, 3) if isinstance(value, float) else value for key, value in fields.items()}


def _take_facts(take: Take) -> dict[str, Any]:
    return {
        "sound_source": take.sound_source,
        "rpm_source": take.rpm_source,
        "load_source": take.load_source,
        "sound_s": round(len(take.track.rpm) * take.track.step_s, 2),
        "labelled_s": round(np.isfinite(take.track.rpm).sum() * take.track.step_s, 2),
        "offset_s": take.offset_s and round(take.offset_s, 6),
        "drift_ppm": take.drift_ppm and round(take.drift_ppm, 1),
        **_tidy({key: getattr(take, key) for key in ("needle_lag_s", "needle_gain", "gain_db")}),
        "left_out": [_tidy(asdict(each)) for each in take.left_out],
        "warnings": list(take.warnings),
    }


def _exhaust_facts(exhaust: Exhaust) -> dict[str, Any]:
    return {
        "pipe_m": exhaust.pipe.length_m,
        "amount": abs(exhaust.pipe.amount),
        "resonators": asdict(exhaust),
    }


def _cabin_facts(cabin: Cabin) -> dict[str, Any]:
    ears, sources, frames = cabin.taps.shape
    sizes = {"ears": ears, "sources": sources, "length_s": frames / cabin.rate_hz}
    return _tidy({"name": cabin.name, **sizes, "correlation": cabin.correlation})


def _seconds(bank: Bank) -> dict[Kind, float]:
    return {
        kind: round(sum(group.end_s - group.start_s for group in bank.groups if group.kind == kind), 2)
        for kind in KINDS
    }


def _model_facts(model: Model) -> dict[str, Any]:
    labels = {name: getattr(model, name) for name in ("steps", "takes", "first_loss", "loss")}
    return _tidy(labels) | {"resonators": {name: _tidy(each) for name, each in asdict(model.exhaust).items()}}


def _synthetic(bank: Bank) -> list[dict[str, Any]]:
    counts = np.bincount(bank.cycles["group"], minlength=len(bank.groups)).tolist()
    return [
        {
            "load": group.load,
            "low_rpm": round(group.low_rpm),
            "high_rpm": round(group.high_rpm),
            "cycles": count,
        }
        for group, count in zip(bank.groups, counts, strict=True)
        if group.synthetic
    ]


def facts(whole: Bank) -> dict[str, Any]:
    """What `info --json` prints. All but `model` and `synthetic` is about the recordings."""
    bank = recorded(whole)
    return {
        "name": bank.name,
        "author": bank.author,
        "licence": bank.licence,
        "rate_hz": bank.rate_hz,
        "channels": bank.samples.shape[1],
        "cycles": len(bank.cycles),
        "low_rpm": round(bank.rpm_range[0]),
        "high_rpm": round(bank.rpm_range[1]),
        "idle_rpm": bank.idle_rpm and round(bank.idle_rpm),
        "engine": asdict(bank.engine),
        "exhaust": bank.exhaust and _exhaust_facts(bank.exhaust),
        "cabins": [_cabin_facts(cabin) for cabin in bank.cabins],
        "sounds": [_clip_facts(clip, bank.rate_hz) for clip in bank.clips],
        "model": bank.model and _model_facts(bank.model),
        "synthetic": _synthetic(whole),
        "seconds": _seconds(bank),
        "coverage": [asdict(band) for band in coverage(bank)],
        "missing": missing(bank),
        "takes": [_take_facts(take) for take in bank.takes],
        "groups": [_tidy(asdict(group)) for group in bank.groups],
    }


def _engine_line(engine: Engine) -> str:
    parts = (
        (f"{engine.cylinders} cylinder{'s' * (engine.cylinders > 1)}", engine.cylinders_guessed),
        (f"{'two' if engine.strokes == 2 else 'four'}-stroke", engine.strokes_guessed),
        *[(f"firing {engine.firing}", True)] * (engine.cylinders > 1),
    )
    given, guessed = (", ".join(text for text, guess in parts if guess == wanted) for wanted in (False, True))
    return "; ".join(filter(None, (given, guessed and f"{guessed} (a guess from the sound)")))


def _exhaust_line(exhaust: Exhaust | None) -> str:
    if exhaust is None:
        return "no pipe's resonances stand out"
    pipe = exhaust.pipe
    return f"rings like a pipe of {pipe.length_m:.2f} m, with an amount of {abs(pipe.amount):.2f}"


def cabin_line(cabin: Cabin) -> str:
    ears, sources, frames = cabin.taps.shape
    parts = ["mono" if ears == 1 else "stereo", *["from two sources"] * (sources - 1)]
    parts.append(f"{frames / cabin.rate_hz:.2f} s")
    if cabin.correlation is not None:
        parts.append(f"correlation {cabin.correlation:.2f} with the seat's own sound")
    return f"{cabin.name}: {', '.join(parts)}"


def _clip_facts(clip: Clip, rate_hz: int) -> dict[str, Any]:
    frames, channels = clip.pcm.shape
    return _tidy(
        {"speed_kmh": clip.speed_kmh, "event": clip.event, "channels": channels, "length_s": frames / rate_hz}
    )


def clip_line(clip: Clip, rate_hz: int) -> str:
    return f"{clip.label}: {'mono' if clip.pcm.shape[1] == 1 else 'stereo'}, {len(clip.pcm) / rate_hz:.1f} s"


def clip_lines(bank: Bank) -> list[str]:
    clips = *roads_of(bank.clips).values(), *shots_of(bank.clips).values()
    return [clip_line(clip, bank.rate_hz) for clip in clips]


def _no_cabin_line(bank: Bank) -> str:
    if all(take.sound_source == "video" for take in bank.takes):
        return "none needed: the video's own sound is in the cabin already"
    return "none; a recorder's file and a video with sound would measure one"


def _coverage_lines(bank: Bank) -> Iterator[str]:
    bands = coverage(bank)
    yield "seconds from rpm" + "".join(f"{band.low_rpm:7}" for band in bands)
    for label, key in (("full load", "full_s"), ("part load", "part_s"), ("throttle shut", "shut_s")):
        seconds = (getattr(band, key) for band in bands)
        yield f"{label:16}" + "".join(f"{each:7.1f}" if each >= 0.05 else f"{'-':>7}" for each in seconds)


def _source_lines(take: Take) -> Iterator[str]:
    sound = "a recorder's sound" if take.sound_source == "recorder" else "the video's own sound"
    if take.offset_s is not None and (take.sound_source, take.rpm_source) != ("video", "needle"):
        other = "video" if take.rpm_source == "needle" else "log"
        sound += (
            f", started {abs(take.offset_s):.2f} s {'before' if take.offset_s >= 0 else 'after'} the {other}"
        )
    yield sound
    speed = "tracked by ear"
    if take.needle_gain is not None:
        off = f"{abs(take.needle_gain - 1):.1%} {'low' if take.needle_gain < 1 else 'high'}"
        speed = f"the {take.rpm_source} reads {'true' if off.startswith('0.0%') else off}"
    if take.needle_lag_s is not None:
        speed += f" and {abs(take.needle_lag_s):.2f} s {'early' if take.needle_lag_s < 0 else 'late'}"
    yield f"{speed}; load from the {take.load_source}"


def _left_out_lines(take: Take) -> Iterator[str]:
    for reason in get_args(Reason):
        own = [each for each in take.left_out if each.reason == reason]
        if (seconds := sum(each.end_s - each.start_s for each in own)) >= _WORTH_MENTION_S:
            times = ", ".join(f"{each.start_s:.1f}-{each.end_s:.1f}" for each in own[:_MOST_TIMES])
            more = f" and {len(own) - _MOST_TIMES} more" * (len(own) > _MOST_TIMES)
            yield f"left out {seconds:.1f} s {_REASONS[reason]}, at {times} s{more}"


def take_lines(take: Take) -> list[str]:
    return [*_source_lines(take), *_left_out_lines(take)]


def model_lines(bank: Bank) -> Iterator[str]:
    if model := bank.model:
        yield (
            f"trained for {model.steps} steps; on sound that was held back, its loss went from "
            f"{model.first_loss:.2f} to {model.loss:.2f}"
        )
        if model.takes < len(bank.takes):
            yield "it has not heard the latest take, and fills no holes until `fit --fill` is run again"
    if training := bank.training:
        yield f"a fit was stopped at step {training.model.steps} of {training.steps}: `fit` goes on with it"


def filled_lines(bank: Bank) -> Iterator[str]:
    for each in _synthetic(bank):
        hole = Hole(each["load"], each["low_rpm"], each["high_rpm"])
        yield f"{each['cycles']} synthetic cycles {hole.state}, from {hole.low_rpm} to {hole.high_rpm} rpm"


def overview(whole: Bank) -> dict[str, list[str]]:
    """Lines about the bank as a whole, by their label."""
    bank, fitted = recorded(whole), {"Model": list(model_lines(whole)), "Filled": list(filled_lines(whole))}
    (low_rpm, high_rpm), idle_rpm, seconds = bank.rpm_range, bank.idle_rpm, _seconds(bank)
    credits = {"Author": bank.author, "Licence": bank.licence}
    return {label: [one_line(text)] for label, text in credits.items() if text} | {
        "Engine": [_engine_line(bank.engine)],
        "Exhaust": [_exhaust_line(bank.exhaust)],
        "Cabins": [cabin_line(cabin) for cabin in bank.cabins] or [_no_cabin_line(bank)],
        **({"Sounds": clip_lines(bank)} if bank.clips else {}),
        "Range": [f"{low_rpm:.0f} to {high_rpm:.0f} rpm" + (f", idle at {idle_rpm:.0f}" if idle_rpm else "")],
        "Recorded": [
            f"{seconds['accelerate']:.1f} s accelerating, {seconds['decelerate']:.1f} s decelerating, "
            f"{seconds['constant']:.1f} s constant"
        ],
        **{label: lines for label, lines in fitted.items() if lines},
    }


def printable(text: str) -> str:
    """A stranger's text must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def summary(whole: Bank, *, warnings: bool = True) -> str:
    """A few lines that say what the bank holds."""
    bank = recorded(whole)
    sections = overview(whole) | {"Coverage": list(_coverage_lines(bank))}
    for number, take in enumerate(bank.takes, 1):
        notes = [f"warning: {text}" for text in take.warnings if warnings]
        sections[f"Take {number}"] = [*take_lines(take), *notes]
    sections["Missing"] = missing(bank) or ["nothing within this range"]
    channels = "mono" if bank.samples.shape[1] == 1 else "stereo"
    title = f"{bank.name[:100]}: {len(bank.cycles)} engine cycles, {channels}"
    rows = (
        f"  {'' if n else label:10}{line}"
        for label, lines in sections.items()
        for n, line in enumerate(lines)
    )
    return "\n".join(printable(line[:400]) for line in [title, *rows])
